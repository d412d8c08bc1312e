"""Designs for nonlinear plants: their claims on true runs, the proof's traps, and the refusals."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

import intersample as isa
from intersample.numeric.claims.covariance import Covariance
from intersample.numeric.core.claim import with_values
from intersample.numeric.methods import METHODS
from intersample.numeric.proof.corners import _largest_mean
from intersample.numeric.recheck import why_design_unproved, why_unproved

pytestmark = pytest.mark.slow

NOISE = isa.Noise(process=[0, 0.01], sensor=1e-6)
SENSORS = [isa.Sensor("angle", 0.1, 0.3), isa.Sensor("rate", 0.05, 0.1)]


def swing(g=64.22, outputs=("angle",), **options):
    equations = {"angle": "rate", "rate": f"-{g} * sin(angle) - 0.067 * rate"}
    return isa.Plant.from_equations(equations, outputs=outputs, **options)


@pytest.fixture(scope="module")
def in_region():
    return isa.design(swing(region={"angle": (-1.7, 1.7)}), 0.05, 0.2, noise=NOISE)


@pytest.fixture(scope="module")
def two_clocks():
    noise = isa.Noise(process=[0, 0.1], sensor=[0.01, 0.1])
    return isa.design(swing(9.81, ["angle", "rate"]), sensors=SENSORS, noise=noise, decay=0.5)


def test_the_pendulum_is_certified_at_any_angle():
    design = isa.design(isa.example("pendulum"), 0.01, 0.45)
    assert design.certificate.method == "nonlinear"
    assert why_design_unproved(design) is None
    # The cost's own function shows a rate of 0.003.
    assert design.certificate.decay_rate > 0.2


def test_the_flexible_arm_meets_the_reference():
    equations = {
        "motor": "motor_rate",
        "motor_rate": "48.6 * (link - motor) - 1.25 * motor_rate + 21.6 * torque",
        "link": "link_rate",
        "link_rate": "19.5 * (motor - link) - 3.33 * sin(link)",
    }
    arm = isa.Plant.from_equations(equations, outputs=["motor", "motor_rate"], inputs=["torque"])
    assert isa.design(arm, 0.01, 0.6).objective < 102


def test_a_region_allows_longer_gaps(in_region):
    assert in_region.objective**0.5 < 0.078
    assert in_region.certificate.covariance is None
    with pytest.raises(isa.InfeasibleError, match="does not prove"):
        isa.design(swing(), 0.05, 0.2)


def test_a_slope_that_hardly_varies_gives_the_linear_plants_cost():
    linear = isa.design(isa.Plant([[0, 1], [-1, 0]], [1, 0]), 0.3, 0.6, structure="jump")
    equations = {"x": "v", "v": "-x + 1e-6 * sin(x)"}
    design = isa.design(isa.Plant.from_equations(equations, outputs=["x"]), 0.3, 0.6)
    assert design.objective == pytest.approx(linear.objective, rel=0.05)


def test_the_mean_square_of_a_drifting_state_is_known():
    """With F = 1 it is V + W T / 2. The optimum is that of a Kalman filter, averaged over T."""
    plant = isa.Plant.from_equations({"x": "1e-9 * sin(x)"}, outputs=["x"])
    noise, T = isa.Noise(process=2, sensor=0.3), 0.5
    verdict = isa.certify(isa.Observer(plant, F=1), T, T, noise=noise)
    assert verdict.design.objective == pytest.approx(0.3 + 2 * T / 2, rel=1e-3)
    after = (-2 * T + math.sqrt((2 * T) ** 2 + 4 * 2 * T * 0.3)) / 2
    assert isa.design(plant, T, T, noise=noise).objective == pytest.approx(after + T, rel=1e-3)


def test_the_noise_rate_may_peak_between_two_knots():
    # (-1 + 2 T - T^2 / 2) / T is 0.5 at T = 1 and at T = 2, and 2 - sqrt(2) at sqrt(2).
    loads = [Fraction(x) for x in (2, 1, 0)]
    bound = _largest_mean(Fraction(-1), loads, np.array([0.0, 1.0, 2.0]), 1.0)
    assert 2 - math.sqrt(2) <= bound < 0.7


def test_slopes_that_are_each_harmless_can_diverge_in_turn():
    """Stiffness that switches twice in each period pumps a swing, which no fixed one does."""
    equations = {"x": "v", "v": "-x - 0.1 * v + 0.5 * sin(x)"}
    plant = isa.Plant.from_equations(equations, outputs=["x"])
    drifts = plant.A + plant.slopes.corners()
    assert all(np.linalg.eigvals(A).real.max() < 0 for A in drifts)
    quarters = [expm(A * math.pi / 2 / math.sqrt(-A[1, 0])) for A in drifts]
    assert abs(np.linalg.eigvals(quarters[0] @ quarters[1])).max() > 1
    verdict = isa.certify(isa.Observer(plant), 3, 3)
    assert (verdict.status, verdict.witness) == (isa.Status.INCONCLUSIVE, None)


@pytest.mark.parametrize("name", ["in_region", "two_clocks"])
def test_a_claim_that_is_improved_by_hand_is_not_proved(name, request):
    design = request.getfixturevalue(name)
    c, observer = design.certificate, design.observer
    assert why_unproved(observer, c) is None
    for changed, what in [
        ({"mean_square_bound": c.parts["mean_square_bound"] * 0.999}, "mean-square"),
        ({"decay_rate": c.decay_rate * 1.5}, "decay rate"),
        ({"overshoot": c.overshoot * 0.9}, "overshoot"),
        ({"P": c.P * 0.99}, "cannot be proved"),
        ({"N_knots": c.parts["N_knots"] * 0.99}, "mean-square"),
        ({"knots": c.parts["knots"] * 0.99}, "knots do not rise"),
    ]:
        assert what in why_unproved(observer, with_values(c, changed))


@pytest.mark.parametrize("region", [{"angle": (-2.2, 2.2)}, None])
def test_a_certificate_is_for_its_own_region_only(in_region, region):
    wider = replace(in_region.observer, plant=swing(region=region))
    assert "cannot be proved" in why_unproved(wider, in_region.certificate)


def test_the_proof_takes_no_jacobian_on_trust(in_region):
    def with_terms(**changed):
        terms = replace(in_region.plant.nonlinear, **changed)
        observer = replace(in_region.observer, plant=replace(in_region.plant, nonlinear=terms))
        return why_unproved(observer, in_region.certificate)

    assert "Jacobian" in with_terms(f=("0", "-90*sin(angle)"))
    assert with_terms(jacobian=(("0", "0"), ("cos(angle) * (-64.22)", "0"))) is None


def test_no_covariance_bound_is_ever_proved(in_region):
    c = replace(in_region.certificate, covariance=1e6 * np.eye(2))
    assert "variance" in METHODS["nonlinear"].why_unproved(in_region.observer, c, [Covariance()])


def test_the_longest_interval_is_certified_and_has_no_ceiling():
    plant = isa.Plant.from_equations({"x": "sin(x)"}, outputs=["x"])
    # The error grows by at most exp(T), and each sample halves it.
    limit = isa.max_interval(isa.Observer(plant, F=0.5), 0.1)
    assert 0.98 * math.log(2) < limit.T2 < math.log(2)
    assert (limit.ceiling, limit.witness) == (math.inf, None)


def test_a_plant_that_is_seen_through_f_alone_is_not_called_undetectable():
    equations = {"x": "v * abs(u)", "v": "0"}
    plant = isa.Plant.from_equations(equations, outputs=["x"], inputs=["u"], region={"u": (1, 2)})
    assert isa.design(plant, 0.1, 0.2).certificate.decay_rate > 0


def test_a_slope_that_clipping_loses_is_named_and_can_be_moved():
    def tank(outflow):
        equations = {"upper": f"-0.02 * {outflow}", "lower": f"0.02 * {outflow} - 0.03 * lower"}
        return isa.Plant.from_equations(equations, outputs=["lower"], region={"upper": (0.05, 0.6)})

    with pytest.raises(isa.InfeasibleError, match="upper's equation in upper is never zero"):
        isa.design(tank("sqrt(upper)"), 1, 10)
    moved = tank("(sqrt(upper) + 1.4 * (upper - abs(upper)))")
    assert isa.design(moved, 1, 10).certificate.decay_rate > 0.01


def test_a_bias_in_its_own_units_gets_a_design():
    """The gains that cost least correct it too slowly for the solver to see."""
    equations = {"x": "v", "v": "-2.14 * v + 0.0105 * load - 0.21 * tanh(v / 0.01)", "load": "0"}
    servo = isa.Plant.from_equations(equations, outputs=["x"])
    assert isa.design(servo, 0.01, 0.05).certificate.decay_rate > 0.01


def test_the_error_bound_is_near_that_of_the_linear_plant():
    """For the double integrator itself, the least sum of the squared bounds is 14.7."""
    mover = isa.Plant.from_equations({"x": "v", "v": "1e-6 * sin(x)"}, outputs=["x"])
    design = isa.design(mover, 0.1, 0.5, disturbance=isa.Disturbance(process=[0, 1], sensor=0.5))
    assert 14 < design.objective < 15.5


def test_a_decay_rate_is_kept_beside_an_error_bound():
    plant = isa.Plant.from_equations({"x": "-x + 0.5 * sin(x)"}, outputs=["x"])
    bounds = isa.Disturbance(process=0.01, sensor=1)
    design = isa.design(plant, 0.1, 0.2, disturbance=bounds, decay=3)
    assert design.certificate.decay_rate >= 3
    assert why_design_unproved(design) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lmi"}, "for linear plants"),
        ({"structure": "scheduled"}, "does not go with a nonlinear plant"),
        ({"mean_interval": 0.15}, "leaves out mean_interval"),
        ({"typical": [0.1, 0.2], "noise": NOISE}, "typical"),
    ],
)
def test_other_options_are_refused(options, message):
    with pytest.raises(isa.InputError, match=message):
        isa.design(swing(), 0.1, 0.2, **options)


def test_other_uses_are_refused():
    with pytest.raises(isa.InputError, match="for linear plants"):
        isa.fit_noise(swing(), np.arange(50.0), np.zeros(50))
    with pytest.raises(isa.InputError, match="only the mean"):
        isa.max_interval(swing(), 0.1, noise=NOISE, max_error=0.1)
    with pytest.raises(isa.InputError, match="for plants with nonlinear terms"):
        isa.design(isa.example("oscillator"), 0.1, 0.2, method="nonlinear")
    dense = isa.Plant.from_equations(dict.fromkeys("abcd", "sin(a + b + c + d)"), outputs=["a"])
    with pytest.raises(isa.InputError, match="16 entries that vary.*hours"):
        isa.design(dense, 0.1, 0.2)
