import dataclasses
import json
import os
import shlex
from pathlib import Path

import hypothesis
import pytest
from click.testing import CliRunner

import intersample as isa
from intersample.derive import model
from intersample.numeric.linalg import sdp
from intersample.pipeline.cli import cli

# The tests already run side by side, and more threads than cores only slow them down.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# JAX must not mend a wrong shape in silence.
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
pytest.register_assert_rewrite("networks", "oracles", "processes", "stores")

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def plant():
    """The paper's plant."""
    return isa.Plant([[0.2, -1.01], [1, 0]], [[0.5, -1]])


@pytest.fixture(scope="session")
def hybrid_design(plant):
    """An exact design in which L, F and H are all at work."""
    return isa.design(plant, 0.5, 1.1, max_F=0.4, max_L=10)


@pytest.fixture(scope="session")
def lmi_design(plant):
    return isa.design(plant, 0.5, 0.7, delta=0.03, eta=1e-4)


@pytest.fixture(scope="session")
def noise_design(plant):
    return isa.design(plant, 0.5, 1.1, noise=isa.Noise(process=0.01, sensor=0.01))


@pytest.fixture(scope="session")
def table_rows(plant):
    """The observers of the paper's Table I, and row III with a repaired L."""
    gains = {
        "I": ([10877, -98807], [0.104, -0.948], -104250),
        "II": ([3.68, -24.47], [0.104, -0.948], -25.93),
        "III": ([3.68, -24.47], [0.040, -0.364], -11.47),
        "III repaired": ([2.175, -10.77], [0.040, -0.364], -11.47),
        "IV": (None, [0.097, -0.905], None),
        "V": (None, [0.183, -0.333], None),
    }
    return {row: isa.Observer(plant, L=L, F=F, H=H) for row, (L, F, H) in gains.items()}


@pytest.fixture
def change_model(monkeypatch):
    """Replace equations of the typed-in model for one test."""

    def change(**equations):
        monkeypatch.setattr(model, "MODEL", dataclasses.replace(model.MODEL, **equations))

    return change


@pytest.fixture
def tamper(monkeypatch):
    """Pass each answer to the paper's program through ``change(solver, proposal)``."""

    def patch(change):
        def solve(c, lmis, solver, *rest):
            return [change(solver, x) for x in sdp.minimise_each(c, lmis, solver, *rest)]

        monkeypatch.setattr("intersample.numeric.lmi.rounds.minimise_each", solve)

    return patch


@pytest.fixture(scope="session")
def reference_folder():
    """Third-party plants and files, which are not distributed with the project."""
    if not (folder := ROOT.parent / "shared").is_dir():
        pytest.skip("the third-party reference files are absent")
    return folder


@pytest.fixture(scope="session")
def published_plants(reference_folder):
    entries = json.loads((reference_folder / "plants.json").read_text())
    return {entry["name"]: entry for entry in entries}


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(in_tmp_path):
    """Run a command line in an empty folder, and expect an exit status and no crash."""

    def invoke(line, status=0):
        result = CliRunner().invoke(cli, shlex.split(line, comments=True), catch_exceptions=False)
        assert result.exit_code == status, f"{line}\n{result.output}"
        return result

    return invoke
