"""The proof of the error bound, on ellipsoids that SciPy computes. Each short cut must fail."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

import intersample as isa
from intersample.numeric.claims.error_bound import ErrorBound
from intersample.numeric.core.disturbance import Disturbance
from intersample.numeric.core.timing import Timing
from intersample.numeric.proof.ellipsoids import Inflation, OneClock, Peak
from intersample.numeric.proof.obligations import first_failure
from intersample.numeric.recheck import why_unproved

DRIFT = isa.Plant(0, 1)


def inflation(w=1.0, v=0.5, alpha=0.2, beta=0.1):
    limits, multipliers = (tuple(map(np.atleast_1d, x)) for x in ((w, v), (alpha, beta)))
    return Inflation.of(limits, multipliers, np.ones((1, np.size(v)), bool))


def holds(observer, timing, E, bound=None, *, state=0, c=0.0, **multipliers):
    inequalities = OneClock(observer, timing, inflation(**multipliers), c)
    E = np.atleast_2d(np.asarray(E, float))
    obligations = list(inequalities.invariance("it", E))
    if bound is not None:
        obligations += inequalities.peak("it", E, Peak(state, bound))
    return first_failure(obligations) is None


def moment(observer, E, s, *, on_theta=True):
    """The bound on e e' at s after a sample, for the default limits and multipliers."""
    A, C, (L, F, H) = observer.plant.A, observer.plant.C, vars(observer.gains).values()
    n, kept = len(A), np.eye(1) - C @ F
    inflated = np.r_[np.ones(n), on_theta]
    N = np.block([[A, -L], [0 * C, H]]) + 0.1 * np.diag(inflated)
    reset = np.r_[np.eye(n) - F @ C, kept @ C] / np.sqrt(1 - 0.1 * inflated)[:, None]
    sensor, W = np.r_[-F, kept], np.diag(np.r_[np.zeros(n - 1), 1 / 0.2, 0])
    flow = scipy.linalg.expm(N * s)
    added = scipy.integrate.quad_vec(
        lambda t: scipy.linalg.expm(N * t) @ W @ scipy.linalg.expm(N * t).T, 0, s
    )[0]
    return (flow @ (reset @ E @ reset.T + sensor @ sensor.T * 0.25 / 0.1) @ flow.T + added)[:n, :n]


def fixed_point(observer, T, **options):
    """That of a plant with one state."""
    added, one = (moment(observer, np.array([[x]]), T, **options).item() for x in (0.0, 1.0))
    return added / (1 - (one - added))


@pytest.mark.parametrize("gains", [{"F": 0.2, "L": 1.5, "H": -1}, {"L": 0.9}])
def test_the_least_ellipsoid_and_its_peak_are_proved_and_nothing_less(gains):
    observer, period = isa.Observer(DRIFT, **gains), Timing(1, 1)
    E = fixed_point(observer, 1)
    assert not holds(observer, period, 0.999 * E)
    E *= 1.001
    peak = np.sqrt(max(moment(observer, np.array([[E]]), s).item() for s in np.linspace(0, 1, 21)))
    assert holds(observer, period, E, 1.002 * peak)
    assert not holds(observer, period, E, 0.999 * peak)
    assert not holds(observer, period, E, -1.002 * peak)


def test_theta_is_shifted_and_grows_too():
    observer = isa.Observer(DRIFT, L=1.6)
    too_small = fixed_point(observer, 1, on_theta=False)
    right = fixed_point(observer, 1)
    assert holds(observer, Timing(1, 1), 1.001 * right)
    assert too_small < 0.7 * right
    assert not holds(observer, Timing(1, 1), 1.001 * too_small)


def test_the_error_can_peak_between_the_samples():
    """A stable plant forgets a wrong reading before the next sample."""
    observer, period = isa.Observer(isa.Plant(-5, 1), F=1, L=1e-9), Timing(1, 1)
    limits = {"w": 0.0, "alpha": 0.0, "v": 1.0, "beta": 0.999}
    assert holds(observer, period, 1e-4, 1.001, **limits)
    assert not holds(observer, period, 1e-4, 0.999, **limits)


def test_an_indefinite_matrix_is_no_ellipsoid():
    """The shift makes this slow observer diverge, and then a negative E maps below itself."""
    observer, period = isa.Observer(DRIFT, L=0.01), Timing(1, 1)
    E = np.array([[2 * fixed_point(observer, 1)]])
    assert E < 0
    inequalities = OneClock(observer, period, inflation(), 0.0)
    _, *rest = inequalities.invariance("it", E)
    assert first_failure([*rest, *inequalities.peak("it", E, Peak(0, 0.01))]) is None
    assert not holds(observer, period, E, 0.01)


def test_a_schedule_must_hold_what_its_first_gain_adds():
    table, period = isa.Schedule([0.5, 1], [[1.0]]), Timing(0.5, 1)
    # A deadbeat table leaves V = 2.5 alone, and the first gain F adds 2.5 F^2.
    assert holds(isa.Observer(DRIFT, F=1, schedule=table), period, 2.51)
    assert not holds(isa.Observer(DRIFT, F=1, schedule=table), period, 2.49)
    assert not holds(isa.Observer(DRIFT, F=2, schedule=table), period, 9.9)
    assert holds(isa.Observer(DRIFT, F=2, schedule=table), period, 10.1)
    # The reserve is full at the first sample, where the ellipsoid is exp(-2 c burst) E.
    rare, factor = Timing(0.5, 1, 0.6, 1.0), np.exp(2 * 0.5 * 1.0)
    assert not holds(isa.Observer(DRIFT, F=2, schedule=table), rare, 9.9 * factor, c=0.5)
    assert holds(isa.Observer(DRIFT, F=2, schedule=table), rare, 10.1 * factor, c=0.5)


@pytest.mark.parametrize("table", [None, isa.Schedule([1, 1], [[0.5]])])
def test_a_jump_carries_over_what_the_flow_added(table):
    observer = isa.Observer(DRIFT, F=0.5, schedule=table)
    flow, carried = np.exp(0.2), 0.25 / 0.9
    E = (carried * 25 * (flow - 1) + 0.25 * 2.5) / (1 - carried * flow)
    peak = np.sqrt(flow * E + 25 * (flow - 1))
    assert holds(observer, Timing(1, 1), 1.001 * E, 1.001 * peak)
    assert not holds(observer, Timing(1, 1), 0.999 * E)
    assert not holds(observer, Timing(1, 1), 1.001 * E, 0.999 * peak)


def test_under_a_mean_a_long_gap_starts_from_a_smaller_ellipsoid():
    observer = isa.Observer(isa.Plant(1, 1), F=1, schedule=isa.Schedule([0.5, 2], [[1.0]]))
    rare, limits = Timing(0.5, 2, 1.0, 1.0), {"w": 0.0, "alpha": 0.0, "v": 1.0, "beta": 0.999}
    # Each reading is taken whole, and its error then grows by exp(2).
    E = 1.002 * np.exp(2 * 0.3)
    assert holds(observer, rare, E, 1.002 * np.exp(2), c=0.3, **limits)
    assert not holds(observer, rare, E, 0.999 * np.exp(2), c=0.3, **limits)
    assert not holds(observer, rare, 10, 100, c=-0.1, **limits)


@pytest.mark.parametrize(
    "wrong", [{"beta": 1.0}, {"beta": 1.5}, {"alpha": 0.0}, {"alpha": -1.0}, {"beta": np.nan}]
)
def test_multipliers_that_prove_nothing(wrong):
    assert inflation(**wrong) is None


def test_each_sensor_has_a_sum_of_its_own():
    limits, multipliers = (np.zeros(1), np.ones(2)), (np.zeros(1), np.array([0.5, 0.75]))
    assert Inflation.of(limits, multipliers, np.ones((1, 2), bool)) is None
    assert Inflation.of(limits, multipliers, np.eye(2, dtype=bool)).growth.tolist() == [2, 4]


def test_a_certificate_is_proved_from_its_parts():
    observer = isa.Observer(DRIFT, L=0.6)
    E = 1.001 * fixed_point(observer, 1)
    parts = {"error_bound": [np.sqrt(1.2 * E)], "ellipsoids": [[[E]]]}
    parts |= {"process_disturbance": [1], "sensor_disturbance": [0.5]}
    parts |= {"process_multipliers": [[0.2]], "sensor_multipliers": [[0.1]]}
    c = replace(isa.certify(observer, 1, 1).certificate, parts=parts)
    assert why_unproved(observer, c) is None
    # The worst error is v + w T / (L T).
    assert 0.5 + 1 / 0.6 < c.error_bound[0] < 2 * (0.5 + 1 / 0.6)
    assert repr(c.disturbance) == "Disturbance(process=[1], sensor=[0.5])"
    assert ErrorBound().objective(c) == pytest.approx(1.2 * E)
    for name, value in (("process_disturbance", [1.01]), ("sensor_multipliers", [[0.0]])):
        edited = replace(c, parts=parts | {name: value})
        assert "the error bound of z1 cannot be proved" in why_unproved(observer, edited)
    assert "needs ellipsoids" in why_unproved(observer, replace(c, parts=parts | {"ellipsoids": E}))


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"process": -1}, "negative limit -1"),
        ({"process": 1, "sensor": np.inf}, "sensor disturbance"),
        ({"process": np.nan}, "process disturbance"),
        ({"process": np.eye(2)}, r"shape \(2, 2\)"),
        ({"process": [0, 0]}, "all zero"),
        ({}, "all zero"),
        ({"process": [1, 2]}, "Give a limit for each state"),
    ],
)
def test_unusable_limits(limits, message):
    with pytest.raises(isa.InputError, match=message):
        Disturbance(**limits).limits(DRIFT)
