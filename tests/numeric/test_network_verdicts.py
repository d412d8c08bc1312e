"""What verdicts on schedules and sensors claim at their limits, against closed forms."""

import dataclasses
import itertools

import networks
import numpy as np
import pytest

import intersample as isa
from intersample.numeric.recheck import why_design_unproved, why_unproved

# Over an interval T with the gain f, its error is multiplied by (1 - f) exp(T).
GROWING = isa.Plant([[1.0]], [[1.0]])
TWINS = isa.Plant(0.1 * np.eye(2), np.eye(2))


def tabled(edges, gains, first=0.9, plant=GROWING):
    return isa.Observer(plant, F=[[first]], schedule=isa.Schedule(edges, np.c_[gains]))


def test_a_table_that_converges_is_certified_in_words():
    observer = tabled([0.5, 1.1, 1.5], [0.9, 0.95])
    verdict = isa.certify(observer, 0.5, 1.5)
    assert verdict.message.endswith("converges whenever the samples are 0.5 to 1.5 apart.")
    assert why_unproved(observer, verdict.certificate) is None


def test_a_table_with_a_weak_cell_gets_a_witness_in_that_cell():
    verdict = isa.certify(tabled([0.5, 1.1, 1.5], [0.9, 0.6]), 0.5, 1.5)
    assert verdict.status is isa.Status.UNSTABLE
    (T,) = verdict.witness.intervals
    assert 1.4999 < T <= 1.5
    assert verdict.witness.spectral_radius == pytest.approx(0.4 * np.exp(T))
    assert f"With the period {T:.6g}, the error grows by a factor of 1.79" in verdict.message


def test_a_marginal_table_is_inconclusive_in_words():
    verdict = isa.certify(tabled([1, 2], [0], plant=isa.Plant([[0.0]], [[1.0]])), 1, 2)
    assert verdict.status is isa.Status.INCONCLUSIVE
    assert verdict.message.endswith("no diverging pattern was found. Try a narrower range.")


@pytest.mark.slow
@pytest.mark.parametrize(("first", "status"), [(0.9, "INCONCLUSIVE"), (0.5, "UNSTABLE")])
def test_beyond_the_table_the_first_gain_is_judged(first, status):
    verdict = isa.certify(tabled([0.5, 1.5], [0.9], first), 0.5, 1.6)
    assert verdict.status.name == status
    assert "has gains for [0.5, 1.5] only" in verdict.message


@pytest.mark.slow
def test_a_cell_within_rounding_of_the_range_counts():
    """The third edge is a hair above 0.3, and so are most gaps of a record with that period."""
    observer = tabled(np.linspace(0.1, 0.5, 5), [0.9, 0.9, -9, -9])
    assert abs(isa.simulate(observer, 0.3 * np.arange(200), [1]).error[-1]) > 1
    verdict = isa.certify(observer, 0.1, 0.3)
    assert verdict.status is isa.Status.INCONCLUSIVE
    assert "ends on the schedule's edge 0.3" in verdict.message
    certificate = isa.certify(observer, 0.1, 0.2999).certificate
    assert why_unproved(observer, certificate) is None
    assert "cannot be proved" in why_unproved(observer, dataclasses.replace(certificate, T2=0.3))


def test_a_table_that_starts_a_rounding_error_late_covers_the_range():
    assert isa.certify(tabled([0.1 + 0.2, 0.5], [0.9], first=-9), 0.3, 0.5)


@pytest.mark.slow
def test_a_small_burst_spares_a_table_the_intervals_that_cannot_occur():
    observer = tabled([0.5, 1.1, 1.6], [0.9, 0.95], first=0)
    verdict = isa.certify(observer, 0.5, 10, mean_interval=1.1, burst=0.5)
    assert verdict.message.endswith(
        "0.5 to 10 apart and no gap is above 1.6, with a mean of 1.1 and a burst of 0.5."
    )
    assert why_unproved(observer, verdict.certificate) is None
    networks.attack_schedule(observer, verdict.certificate)
    assert "does not cover" in why_unproved(
        observer, dataclasses.replace(verdict.certificate, burst=0.6)
    )


def least_certificate(short=None):
    """The bounds in closed form, with 1% to spare, but for the one that is 1% `short`."""
    T = np.r_[np.linspace(0.5, 1, 200), np.linspace(1, 2, 200)]
    f, growth, weight, factor = (
        np.repeat([0.9, 0.8], 200),
        np.exp(2 * T),
        np.exp(0.8 - T),
        np.exp(1.2),
    )
    kept, gathered = weight * (1 - f) ** 2 * growth, (growth - 1) / 2

    def largest(name, values):
        return np.max(values) * (0.99 if name == short else 1.01)

    R = largest("R", factor * (gathered + 0.01 * growth) / (1 - kept))
    P = largest("P", 0.1**2 * R + 0.01)
    rate = 1 / largest("rate", -2 * T / np.log(kept))
    after = largest("after", factor * ((1 - f) ** 2 * gathered + 0.1 * f**2) / (1 - kept))
    return isa.Certificate(
        method="scheduled",
        T1=0.5,
        T2=2.0,
        mean_interval=0.8,
        burst=1.2,
        P=[[P]],
        cost_bound=P,
        decay_rate=rate,
        overshoot=largest("overshoot", np.sqrt(factor * P / R) * np.exp(2 * (1 + rate))),
        QF=[[1]],
        QJ=[[0.01]],
        X0=[[1]],
        noise=isa.Noise(process=1, sensor=0.1),
        covariance=[[largest("before", weight * growth * after + factor * gathered)]],
        parts={"P_after": [[R]], "S_after": [[after]], "outage_rate": 0.5},
    )


@pytest.mark.parametrize(
    ("short", "claim"),
    [
        ("R", "cost bound"),
        ("P", "first sample"),
        ("rate", "decay rate"),
        ("overshoot", "overshoot"),
        ("after", "covariance"),
        ("before", "covariance"),
    ],
)
def test_under_a_mean_each_claim_of_a_table_fails_just_beyond_its_closed_form(short, claim):
    assert claim in why_unproved(tabled([0.5, 1, 2], [0.9, 0.8]), least_certificate(short))


def test_the_worst_use_of_a_burst_stays_below_the_closed_forms():
    """Value iteration over the reserve, in steps of 0.05, finds the worst of all sequences."""
    observer, c = tabled([0.5, 1, 2], [0.9, 0.8]), least_certificate()
    assert why_unproved(observer, c) is None
    T = np.linspace(0.5, 2, 31)
    f, growth = observer.F_at(T).ravel(), np.exp(2 * T)
    left = np.minimum(np.arange(25)[:, None] + 16 - np.arange(10, 41), 24)
    allowed, left = left >= 0, left.clip(0)
    cost, after = np.zeros(25), np.zeros(25)
    for _ in range(200):
        cost = (allowed * ((growth - 1) / 2 + growth * (0.01 + (1 - f) ** 2 * cost[left]))).max(1)
        before = allowed * (growth * after[:, None] + (growth - 1) / 2)
        np.maximum.at(after, left, allowed * ((1 - f) ** 2 * before + 0.1 * f**2))
    assert 0.01 + 0.1**2 * cost[-1] <= c.cost_bound
    assert before.max() <= c.variance_bound


@pytest.mark.parametrize(("fast", "slow"), [(0.1, 0.3), (0.01, 1), (1 / 30, 0.1)])
def test_fixed_periods_that_are_no_binary_fractions_get_a_witness(fast, slow):
    sensors = [isa.Sensor("y1", fast, fast), isa.Sensor("y2", slow, slow)]
    witness = isa.certify(isa.Observer(TWINS, F=np.diag([0.9, 3])), sensors=sensors).witness
    assert witness.spectral_radius == pytest.approx(2 * np.exp(0.1 * slow))
    assert witness.intervals.sum() == pytest.approx(slow)
    assert witness.sensors.count("y1") == round(slow / fast)


@pytest.mark.slow
def test_the_least_float_as_T1_does_not_overflow_the_search():
    sensors = [isa.Sensor("y1", 5e-324, 1), isa.Sensor("y2", 1, 1)]
    assert isa.certify(isa.Observer(TWINS, F=3 * np.eye(2)), sensors=sensors).witness


@pytest.mark.parametrize("own", ["", "envelope_"], ids=["cost", "envelope"])
def test_the_sum_over_the_clocks_meets_the_conditions_without_the_bounds_on_its_terms(own):
    plant = isa.Plant([[0.2, -1.01], [1, 0]], [[0.5, -1], [1, 0]])
    sensors = [isa.Sensor("y1", 0.5, 0.7), isa.Sensor("y2", 0.4, 0.4)]
    observer = isa.Observer(plant, F=[[0.1, 0.6], [-0.6, 0.2]])
    c = isa.certify(observer, sensors=sensors).certificate
    second = np.flatnonzero(c.parts[f"{own}knots"] == 0)[1:]
    knots, terms = (np.split(c.parts[own + name], second) for name in ("knots", "P_knots"))
    bound, QJ = (c.parts["envelope_P"], 0) if own else (c.P, c.QJ)
    slopes = [
        np.diff(X, axis=0) / np.diff(x)[:, None, None] for x, X in zip(knots, terms, strict=True)
    ]
    for at in itertools.product(*(range(len(x)) for x in knots)):
        P = terms[0][at[0]] + terms[1][at[1]]
        least = np.linalg.norm(bound, 2) / c.overshoot**2 if own else 0
        negative = [P - bound, least * np.eye(2) - P]
        beside = (x[max(k - 1, 0) : k + 1] for x, k in zip(slopes, at, strict=True))
        for rates in itertools.product(*beside):
            flow = P @ plant.A + plant.A.T @ P + sum(rates)
            negative.append(flow + (2 * c.decay_rate * P if own else c.QF))
        for i in (i for i in (0, 1) if knots[i][at[i]] >= sensors[i].T1):
            J = np.eye(2) - np.outer(observer.F[:, i], plant.C[i])
            negative.append(J.T @ (P - terms[i][at[i]] + terms[i][0]) @ J + QJ - P)
        assert np.linalg.eigvalsh(negative).max() < 0


def test_a_certificate_without_knots_is_refused():
    sensors = [isa.Sensor("y1", 0.5, 1), isa.Sensor("y2", 1, 1)]
    observer = isa.Observer(TWINS, F=0.9 * np.eye(2), sensors=sensors)
    c = isa.certify(observer).certificate
    assert "knots" in why_unproved(observer, dataclasses.replace(c, parts=c.parts | {"knots": []}))


@pytest.mark.filterwarnings("error")
def test_an_overflow_fails_the_proof_quietly(noise_design):
    observer = dataclasses.replace(noise_design.observer, F=1e300 * noise_design.observer.F)
    assert "cannot be proved" in why_unproved(observer, noise_design.certificate)


def test_a_mean_that_the_proof_would_not_read_cannot_hide_among_the_options(noise_design):
    c = dataclasses.replace(noise_design.certificate, parts={"outage_rate": 5.0})
    changed = dataclasses.replace(noise_design, certificate=c, options={"mean_interval": 0.6})
    assert "mean_interval is not one of the options" in why_design_unproved(changed)
