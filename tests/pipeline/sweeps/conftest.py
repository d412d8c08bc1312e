import json

import pytest
import stores

import intersample as isa

# Long enough to be caught in the middle, after the first save and before the last.
LONG_GRID = {
    "T1": [0.1, 0.2, 0.3, 0.5],
    "T2": {"start": 0.4, "stop": 0.9, "num": 21},
    "delta": {"start": 0.01, "stop": 0.5, "num": 10, "scale": "log"},
    "eta": [1e-4, 1e-3],
    "alpha1": [0.1, 0.3, 1, 3, 10],
}


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "long.json"
    path.write_text(json.dumps({"plant": "oscillator", "grid": LONG_GRID}))
    return path


@pytest.fixture(scope="session")
def uninterrupted(plant, tmp_path_factory):
    """The long study, swept in one go by one process."""
    store = tmp_path_factory.mktemp("whole") / "out.zarr"
    isa.sweep(plant, store, workers=1, **LONG_GRID)
    return stores.loaded(store)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"
