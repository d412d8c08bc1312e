import pytest

import intersample as isa


@pytest.fixture(scope="package")
def network_stores(plant, tmp_path_factory):
    """A small store for each way of sampling beyond one plain range."""
    folder = tmp_path_factory.mktemp("networks")
    cart = isa.Plant([[0, 1], [0, 0]], [[1, 0], [0, 1]], output_names=["gps", "wheel"])
    sensors = [
        isa.Sensor("gps", 0.9, [2, 4]),
        # Python would read this micro sign, in a keyword, as a Greek letter.
        isa.Sensor("wheel", 0.1, [0.05, 2 / 3], name="fast \N{MICRO SIGN}"),
    ]
    noise = isa.Noise(process=0.01, sensor=0.01)
    sweeps = {
        "sensors": (cart, {"sensors": sensors, "noise": noise}),
        "mean": (plant, {"T1": 0.5, "T2": [2, 4], "mean_interval": [0.4, 1.1], "burst": [0, 4]}),
        "scheduled": (
            plant,
            {"T1": 0.5, "T2": [1.1, 2.5], "mean_interval": 2, "structure": "scheduled"},
        ),
    }
    for name, (observed, options) in sweeps.items():
        isa.sweep(observed, folder / f"{name}.zarr", workers=1, **options)
    return {name: folder / f"{name}.zarr" for name in sweeps}
