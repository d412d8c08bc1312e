"""Which solver the exact method uses, and what it does when one fails."""

import numpy as np
import oracles
import pytest
import scipy.linalg

import intersample as isa
from intersample.numeric.core.progress import warn_if_slow
from intersample.numeric.linalg import sdp, solvers
from intersample.numeric.linalg.congruences import Solution
from intersample.numeric.linalg.solvers import Outcome
from intersample.numeric.methods import make_problem
from intersample.numeric.recheck import why_design_unproved

LARGE = oracles.random_plant(np.random.default_rng(0), 12, 4)
NOISE = isa.Noise(process=0.01, sensor=0.01)


def beam(modes, damping):
    blocks = [[[0, 1], [-(k**4), -2 * damping * k**2]] for k in range(1, modes + 1)]
    return isa.Plant(scipy.linalg.block_diag(*blocks), np.tile([0, 1], modes))


def assert_sound(d):
    assert why_design_unproved(d) is None
    oracles.attack(d.observer, d.certificate, points=20)


@pytest.fixture
def no_general_solver(monkeypatch):
    # An error would only count as a breakdown.
    calls = []
    for name in ("_clarabel", "_scs"):
        monkeypatch.setattr(solvers, name, calls.append)
    yield
    assert not calls


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"decay": 0.3},
        pytest.param({"noise": NOISE}, marks=pytest.mark.slow),
        pytest.param({"mean_interval": 0.08}, marks=pytest.mark.slow),
    ],
)
def test_the_own_solver_finds_clarabel_s_design(request, monkeypatch, options):
    with monkeypatch.context() as patch:
        patch.setattr(sdp, "follow_path", None)
        peer = isa.design(LARGE, 0.05, 0.15, solver="clarabel", **options)
    request.getfixturevalue("no_general_solver")
    own = isa.design(LARGE, 0.05, 0.15, **options)
    assert own.objective == pytest.approx(peer.objective, rel=2e-3)
    assert_sound(own)


@pytest.mark.usefixtures("no_general_solver")
def test_the_own_solver_certifies_given_gains():
    d = isa.design(LARGE, 0.05, 0.15)
    certificate = isa.certify(d.observer, 0.05, 0.15).certificate
    assert certificate.cost_bound == pytest.approx(d.objective, rel=2e-3)


@pytest.mark.usefixtures("no_general_solver")
def test_the_own_solver_finds_the_edge_of_feasibility(plant):
    """Ten stable states beside the paper's plant leave its limit, 2.59, where it is."""
    A = scipy.linalg.block_diag(plant.A, -np.diag(np.linspace(1, 2, 10)))
    wide = isa.Plant(A, np.pad(plant.C, [(0, 0), (0, 10)]))
    assert_sound(isa.design(wide, 0.5, 2.55))
    with pytest.raises(isa.InfeasibleError, match="intersample limit"):
        isa.design(wide, 0.5, 2.65)


def test_clarabel_takes_over_where_the_own_solver_fails(monkeypatch):
    expected = isa.design(LARGE, 0.05, 0.15).objective
    monkeypatch.setattr(sdp, "follow_path", lambda *_, **__: Solution(Outcome.FAILED))
    assert isa.design(LARGE, 0.05, 0.15).objective == pytest.approx(expected, rel=2e-3)


@pytest.mark.usefixtures("no_general_solver")
def test_a_beam_that_is_hardly_damped_gains_from_its_sensor():
    plant = beam(6, 1e-7)
    d = isa.design(plant, 0.02, 0.1)
    assert why_design_unproved(d) is None
    blind = scipy.linalg.solve_continuous_lyapunov(plant.A.T, -np.eye(12) * (1 + 0.01 / 0.02))
    assert d.objective < 0.8 * np.trace(blind)


@pytest.mark.parametrize("outcome", [Outcome.INFEASIBLE, Outcome.FAILED])
@pytest.mark.parametrize("options", [{}, {"decay": 0.05}, {"structure": "hold"}, {"noise": NOISE}])
def test_a_stable_plant_has_a_design_whatever_the_solvers_say(monkeypatch, outcome, options):
    for name in ("_clarabel", "_scs"):
        monkeypatch.setattr(solvers, name, lambda _: (outcome, None, None))
    assert_sound(isa.design(beam(2, 0.1), 0.2, 0.9, **options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("states", "options"),
    [(60, {}), (30, {"solver": "clarabel"}), (30, {"max_F": 1}), (30, {"method": "lmi"})],
)
def test_the_warning_of_size_depends_on_the_work(states, options):
    def plant_of(n):
        return isa.Plant(-np.eye(n), np.eye(n))

    with pytest.raises(UserWarning, match=f"With {states} states"):
        isa.design(plant_of(states), 0.1, 0.2, **options)
    warn_if_slow(make_problem(plant_of(states - 1), [], solver=options.get("solver", "auto")))
