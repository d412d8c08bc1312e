import numpy as np
import pytest

import intersample as isa

pytest.register_assert_rewrite("browsing")
import browsing  # noqa: E402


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


@pytest.fixture(scope="package")
def browser():
    if not browsing.CHROMIUM:
        pytest.skip("no chromium on PATH, or in $CHROMIUM")
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture
def read(browser, tmp_path):
    """Open a dataset's report, or a file. In the end it has made no request and no complaint."""
    readers = []

    def opened(source, device=browsing.LAPTOP, **options):
        if hasattr(source, "intersample"):
            source.intersample.report(path := tmp_path / f"{len(readers)}.html", **options)
            source = path
        readers.append(browsing.Reader(browser, source, device))
        return readers[-1]

    yield opened
    for reader in readers:
        reader.page.close()
        assert reader.complaints == []


@pytest.fixture(scope="package")
def store(plant, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / 'the "lmi" sweep.zarr'
    grid = {"T1": [0.1, 0.3, 0.5], "T2": np.linspace(0.4, 1, 7), "delta": np.geomspace(0.003, 1, 4)}
    isa.sweep(plant, path, eta=1e-4, alpha1=[0, 0.01, 1, 100], **grid)
    return path


@pytest.fixture
def ds(store):
    return isa.open_store(store).load()
