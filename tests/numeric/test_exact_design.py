"""Design by the exact condition."""

import itertools
import warnings

import cvxpy as cp
import numpy as np
import oracles
import pytest
import scipy.linalg

import intersample as isa
from intersample.numeric.engine.cutting_planes import CuttingPlanes
from intersample.numeric.engine.scanning import minima
from intersample.numeric.exact import condition
from intersample.numeric.linalg import solvers
from intersample.numeric.recheck import why_design_unproved

NOISE = isa.Noise(process=0.01, sensor=0.01)


def checked_design(plant, T1, T2, **options):
    d = isa.design(plant, T1, T2, **options)
    assert why_design_unproved(d) is None
    oracles.attack(d.observer, d.certificate, points=150)
    return d


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "least", "most"),
    [
        ({}, 1.515, 1.53),
        ({"solver": "scs"}, 1.515, 1.53),
        ({"max_F": 0.4, "max_L": 10}, 1.515, 1.60),
        ({"max_F": 0.4, "structure": "jump"}, 6.1, 6.2),
        ({"max_L": 25, "structure": "predictor"}, 1.515, 1.65),
        ({"structure": "predictor"}, 1.515, 1.53),
        ({"structure": "hold"}, 1.515, 2.45),
        ({"noise": NOISE}, 0.0700, 0.0715),
        ({"noise": NOISE, "max_F": 0.3, "max_L": 3}, 0.0700, 0.0715),
    ],
)
def test_targets_on_the_paper_s_plant(plant, options, least, most):
    d = checked_design(plant, 0.5, 1.1, **options)
    assert least <= d.objective <= most
    fixed = {"hybrid": "", "jump": "LH", "predictor": "F", "hold": "FH"}[d.structure]
    assert not any(getattr(d.observer, name).any() for name in fixed)
    for name in "FL":
        assert np.linalg.norm(getattr(d.observer, name), 2) <= options.get(f"max_{name}", np.inf)


def test_a_constant_period_gives_the_riccati_solution():
    plant = oracles.random_plant(np.random.default_rng(1), 4, 2)
    flow, W, V = scipy.linalg.expm(plant.A * 0.3), np.diag([1, 0.5, 0, 2]), np.diag([0.1, 0.3])
    (added,) = oracles.gramians(plant.A.T, W, np.array([0.3]))
    S = scipy.linalg.solve_discrete_are(flow.T, plant.C.T, added, V)
    d = checked_design(plant, 0.3, 0.3, noise=isa.Noise(process=W, sensor=V))
    assert np.trace(S) <= d.objective <= np.trace(S) * 1.002
    kalman = S @ plant.C.T @ np.linalg.inv(plant.C @ S @ plant.C.T + V)
    np.testing.assert_allclose(d.observer.F, kalman, atol=0.01 * np.abs(kalman).max())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_reduced_problem_has_the_optimum_of_the_full_one(seed):
    plant, T = oracles.random_plant(np.random.default_rng(seed), 4, 2), np.linspace(0.1, 0.4, 25)
    P, S = cp.Variable((4, 4), symmetric=True), cp.Variable((4, 4), symmetric=True)
    corner = S - cp.Variable((4, 2)) @ plant.C
    constraints = [cp.bmat([[P - 0.01 * np.eye(4), corner.T], [corner, S]]) >> 0]
    flows, gramians = (
        scipy.linalg.expm(plant.A * T[:, None, None]),
        oracles.gramians(plant.A, np.eye(4), T),
    )
    constraints += [E.T @ P @ E + W << S for E, W in zip(flows, gramians, strict=True)]
    optimum = cp.Problem(cp.Minimize(cp.trace(P)), constraints).solve(cp.CLARABEL)
    assert checked_design(plant, 0.1, 0.4).objective == pytest.approx(optimum, rel=2e-3)


def test_sensor_noise_enters_theta(table_rows):
    observer = table_rows["III repaired"]
    certificate = isa.certify(observer, 0.5, 1.1, noise=NOISE).certificate
    assert certificate.variance_bound == pytest.approx(0.0754, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"structure": "predictor", "max_L": 30}, {"noise": NOISE}])
def test_the_decay_rate_is_met(plant, options):
    d = checked_design(plant, 0.5, 1.1, decay=0.8, **options)
    assert d.certificate.decay_rate >= 0.8
    assert max(oracles.radius(d.observer, [T]) ** (1 / T) for T in (0.5, 0.8, 1.1)) <= np.exp(-0.8)


@pytest.mark.slow
@pytest.mark.parametrize(("max_F", "max_L"), list(itertools.product([0.35, 0.8], [0, 0.05, 2])))
def test_hybrid_is_never_worse_than_jump(plant, max_F, max_L):
    jump, hybrid = (
        isa.design(plant, 0.5, 1.1, structure=x, max_F=max_F, max_L=max_L)
        for x in ("jump", "hybrid")
    )
    assert hybrid.objective <= jump.objective


def test_designs_are_deterministic(plant, hybrid_design):
    again = isa.design(plant, 0.5, 1.1, max_F=0.4, max_L=10)
    np.testing.assert_array_equal(again.observer.L, hybrid_design.observer.L)


def test_failures_say_what_is_known(plant):
    with pytest.raises(isa.InconclusiveError, match="one may exist"):
        isa.design(plant, 0.5, 1.1, structure="jump", max_F=0.05)
    with pytest.raises(isa.InfeasibleError, match="period 3.14159 hides the mode 0.1 ± 1i"):
        isa.design(plant, 0.5, 3.2)
    with pytest.raises(isa.InfeasibleError, match="intersample limit"):
        isa.design(plant, 0.5, 2.8)
    with pytest.raises(isa.InfeasibleError, match="does not see the mode -0.5"):
        isa.design(isa.Plant(np.diag([1, -0.5]), [1, 0]), 0.1, 0.2, decay=1)


@pytest.mark.slow
def test_largest_T2(plant):
    limit = isa.max_interval(plant, 0.5)
    assert 2.5 <= limit.T2 < 2.6
    assert limit.ceiling == pytest.approx(np.pi)
    oracles.attack(limit.observer, limit.certificate)
    assert pytest.approx(0.79, abs=0.01) == isa.max_interval(plant, 0.5, method="lmi").T2
    assert pytest.approx(0.768, abs=0.002) == isa.max_interval(plant, 0.5, delta=0.03, eta=1e-4).T2
    assert isa.max_interval(plant, 3.2).ceiling == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(
    ("A", "C", "ceiling"),
    [
        ([[0, 1], [-4, 0]], np.eye(2), np.inf),
        ([[-0.1, 1], [-1, -0.1]], [1, 0], np.inf),
        ([[0, 1], [0, 0]], [1, 0], np.inf),
        ([[0, 0, 0], [0, 0, 1], [0, -1, 0]], [[1, 1, 0], [0, 0, 1]], 2 * np.pi),
    ],
)
def test_ceilings(A, C, ceiling):
    from intersample.numeric.linalg.modes import first_hidden_mode

    hidden = first_hidden_mode(isa.Plant(A, C), 0.1)
    assert (hidden.period if hidden else np.inf) == pytest.approx(ceiling)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "lmi"])
@pytest.mark.parametrize(
    ("A", "C"),
    [
        pytest.param(0, 1, id="one integrator"),
        pytest.param(2, 3, id="one unstable state"),
        pytest.param(np.eye(3, k=1), [1, 0, 0], id="three integrators"),
        pytest.param([[0.3, 1], [0, 0.3]], [1, 0], id="defective"),
        pytest.param(np.diag([1, -2]), [1, 0], id="unobservable stable mode"),
        pytest.param([[0.2, -1], [1, 0]], [[1, 0], [2, 0], [0, 0]], id="redundant outputs"),
        pytest.param(np.diag([-1, -2]), [0, 0], id="no information"),
    ],
)
def test_awkward_plants(A, C, method):
    checked_design(isa.Plant(A, C), 0.1, 0.2, method=method)


def test_a_stiff_plant():
    checked_design(isa.Plant([[-1e6, 1e6], [0, 0.1]], [1, 0]), 0.1, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise", [isa.Noise(process=1), isa.Noise(sensor=1), isa.Noise(process=np.diag([0, 1]))]
)
@pytest.mark.parametrize("A", [[[0.2, -1], [1, 0]], [[-1, 1], [0, -2]]])
def test_singular_noise(A, noise):
    assert checked_design(isa.Plant(A, [1, 0]), 0.2, 0.5, noise=noise).objective > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"structure": "hold"}, {"alpha1": 0, "alpha2": 0}, {"decay": 1.2}]
)
def test_a_change_of_units_gives_an_equivalent_design(plant, options):
    """Milliseconds for seconds, the first state times 1e4, and the output times 1e-3."""
    D, back = np.diag([1e4, 1]), np.diag([1e-4, 1])
    other = isa.Plant(D @ plant.A @ back / 1000, 1e-3 * plant.C @ back)
    weights = {"QF": back @ back / 1000, "QJ": 0.01 * back @ back, "X0": D @ D}
    rate = {"decay": options["decay"] / 1000} if "decay" in options else {}
    ours, theirs = (
        isa.design(plant, 0.5, 0.7, **options),
        isa.design(other, 500, 700, **options | weights | rate),
    )
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-3)
    np.testing.assert_allclose(D @ theirs.certificate.P @ D, ours.certificate.P, rtol=0.02)


@pytest.mark.slow
def test_every_published_plant_is_certified_near_its_reference(published_plants):
    assert len(published_plants) == 20
    for name, entry in published_plants.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            d = isa.design(isa.Plant(entry["A"], entry["C"]), entry["T1"], entry["T2"])
        assert not caught, name
        assert why_design_unproved(d) is None, name
        assert (
            max(oracles.radius(d.observer, [T]) for T in np.linspace(entry["T1"], entry["T2"], 30))
            < 1
        )
        if entry["jump_cost"]:
            assert d.objective == pytest.approx(entry["jump_cost"], rel=0.05), name


@pytest.mark.slow
def test_a_barely_visible_mode_fails_without_a_slow_second_solver(monkeypatch):
    A = np.zeros((5, 5))
    A[np.triu_indices(5, 1)] = [
        0.138,
        -0.433,
        1.408,
        -2.507,
        1,
        1.431,
        -0.865,
        -0.374,
        0.359,
        1.187,
    ]
    calls = []
    monkeypatch.setattr(solvers, "_scs", calls.append)
    with pytest.raises(isa.SolverFailure, match="barely visible"):
        isa.design(isa.Plant(A, [0.466, -2.032, -1.905, 1.686, -0.057]), 0.58, 1.16)
    assert not calls


@pytest.mark.parametrize(("options", "count"), [({"noise": NOISE}, 4), ({"structure": "hold"}, 3)])
def test_only_the_bounds_that_are_returned_are_proved(plant, monkeypatch, options, count):
    """One proof each for any covariance, the cost, the rate and the overshoot."""
    proofs, prove = [], condition.unproved_at
    monkeypatch.setattr(condition, "unproved_at", lambda *x: proofs.append(x) or prove(*x))
    assert why_design_unproved(isa.design(plant, 0.5, 1.1, **options)) is None
    assert len(proofs) == count


@pytest.mark.parametrize("options", [{"noise": NOISE}, {"max_F": 0.3, "max_L": 2}])
def test_a_bound_that_the_scan_passes_wrongly_is_not_returned(plant, monkeypatch, options):
    expected = isa.design(plant, 0.5, 1.1, **options).objective
    attempt = CuttingPlanes._attempt

    def too_hopeful(self, *arguments):
        bound, places = attempt(self, *arguments)
        return bound and (bound if bound.proof else bound.grown(0.9)), places

    monkeypatch.setattr(CuttingPlanes, "_attempt", too_hopeful)
    assert checked_design(plant, 0.5, 1.1, **options).objective == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_a_looser_limit_keeps_the_transient_that_a_tight_one_finds():
    plant = isa.example("cart_pendulum")
    # The limit 8 gives 5.37, and the initial gains for this limit all end at 5.46.
    assert isa.design(plant, 0.02, 0.1, max_F=0.268, max_L=26.8).objective < 5.37


@pytest.mark.parametrize("lowest", [-0.2, 0.01, 0.52, 0.99, 1.3])
def test_a_scan_finds_a_dip_between_an_end_and_its_neighbour(lowest):
    grid = np.linspace(0, 1, 11)
    places, _ = minima(lambda T: 1 + (T - lowest) ** 2, grid, tolerance=1e-9, trusts_ends=True)
    assert places[0] == pytest.approx(np.clip(lowest, 0, 1), abs=1e-3)
