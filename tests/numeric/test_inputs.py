"""Bad input gets a message that names the value."""

import dataclasses
import json

import control
import numpy as np
import pytest
import scipy.signal
import scipy.sparse

import intersample as isa

A, C = [[0.2, -1.01], [1, 0]], [[0.5, -1]]
PLANT = isa.Plant(A, C)
OBSERVER = isa.Observer(PLANT, F=[0.1, -0.9])
ROTATED = np.array([[0.6, -0.8], [0.8, 0.6]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: isa.Plant([[1, 2]], C), r"A must be square.*\(1, 2\)"),
        (lambda: isa.Plant([[1, 2], [3]], C), "A has rows of different lengths"),
        (lambda: isa.Plant([[1, np.nan], [0, 1]], C), r"A\[0, 1\] is nan"),
        (lambda: isa.Plant([[1j, 0], [0, 1]], C), "complex entry 1j"),
        (lambda: isa.Plant([["1", "2"], ["3", "4"]], C), "A must hold real numbers"),
        (lambda: isa.Plant(A, [[0.5], [-1]]), r"C must have shape.*\(2, 1\). Transpose"),
        (lambda: isa.Plant(A, C, D=1), "B is missing"),
        (lambda: isa.Plant(A, C, state_names=["x", "x"]), "2 different strings"),
        (lambda: isa.Plant(scipy.sparse.coo_array((10**8, 10**8)), C), "the limit is 200"),
        (lambda: isa.Observer(PLANT, L=[[1, 2]]), r"L must have shape \(2, 1\).*Transpose"),
        (lambda: isa.Noise(sensor=-1), "sensor noise must be positive semidefinite"),
        (lambda: isa.design(A, 1, 2), "The plant is a list"),
        (lambda: isa.design(PLANT, 2, 1), "T1 = 2.0 is above T2 = 1.0"),
        (lambda: isa.design(PLANT, 0, 1), "T1 must be positive, but it is 0"),
        (lambda: isa.design(PLANT, 1, np.inf), "T2 is inf"),
        (lambda: isa.design(PLANT, 1, 2, QF=np.diag([1, -1])), "QF must be positive definite"),
        (lambda: isa.design(PLANT, 1, 2, QJ=0), "QJ must be positive definite"),
        (lambda: isa.design(PLANT, 1, 2, X0=[[1, 0.5], [0, 1]]), "X0 must be symmetric"),
        (lambda: isa.design(PLANT, 1, 2, solver="clarabell"), "Did you mean 'clarabel'"),
        (lambda: isa.design(PLANT, 1, 2, delta=1, decay=1), "delta belongs to.*decay"),
        (lambda: isa.design(PLANT, 1, 2, method="exact", alpha1=0), "alpha1 is an option of"),
        (lambda: isa.design(PLANT, 1, 2, method="lmi", noise=isa.Noise(sensor=1)), "noise is an"),
        (lambda: isa.design(PLANT, 1, 2, method="lmi", structure="jump"), "structure='jump'"),
        (lambda: isa.design(PLANT, 1, 2, noise=isa.Noise(process=np.eye(3))), r"\(3, 3\)"),
        (lambda: isa.design(PLANT, 1, 2, max_F=-1), "max_F must be zero or positive"),
        (lambda: isa.design(isa.Plant(np.diag([1, 2]), [1, 0]), 1, 2), "not detectable.*mode 2"),
        (lambda: isa.design(isa.Plant([[0, 1], [0, 0]], [0, 1]), 1, 2), "not detectable.*mode 0"),
        (
            lambda: isa.design(
                isa.Plant(ROTATED @ [[0, 1], [0, 0]] @ ROTATED.T, ROTATED[:, 1]), 1, 2
            ),
            "not detectable",
        ),
        (lambda: isa.certify(PLANT, 1, 2), "The observer is a Plant"),
        (lambda: isa.max_interval(OBSERVER, 1, max_F=1), "max_F shapes a design"),
        (lambda: isa.simulate(OBSERVER, [0, 1, 1], [1, 0]), r"times\[2\] = 1.0 repeats"),
        (lambda: isa.simulate(OBSERVER, [0, 1], [1, 0, 0]), "z0 must have 2 entries"),
        (lambda: isa.simulate(OBSERVER, isa.Sampling.periodic(1), [1, 0]), "Give t_end"),
        (lambda: isa.simulate(OBSERVER, isa.Sampling.periodic(1), [1, 0], t_end=1e12), "more than"),
        (lambda: isa.simulate(OBSERVER, [0, 1], [1, 0], u=1), "no B"),
        (lambda: isa.simulate_batch(OBSERVER, [1, 1], [1, 0]), r"shape \(runs, samples\)"),
        (
            lambda: isa.simulate_batch(OBSERVER, np.array([[1, np.nan]]), [1, 0]),
            r"intervals\[0, 1\] is nan",
        ),
        (lambda: isa.simulate_batch(OBSERVER, [[1, 0]], [1, 0]), r"intervals\[0, 1\] is 0"),
        (lambda: isa.Sampling.lossy(1, jitter=0.5), "could swap samples"),
        (lambda: isa.estimate(OBSERVER, [0, 2, 1], [0, 0, 0]), r"t\[2\] = 1 is out of order"),
        (lambda: isa.estimate(OBSERVER, [0, 1], [0, 0, 0]), r"y must have shape \(2, 1\)"),
        (lambda: isa.estimate(OBSERVER, [0, 1], [0, np.inf]), r"y\[1\] is inf"),
        (lambda: isa.estimate(OBSERVER, np.array([0, 1], "datetime64[s]"), [0, 0]), "time_unit="),
        (lambda: isa.estimate(OBSERVER, [1, 2], [0, 0], output_times=[0]), "before t"),
        (lambda: isa.design(control.ss(A, [[0], [1]], C, 0, 0.1), 1, 2), "discrete-time"),
        (lambda: isa.design(scipy.signal.StateSpace(A, [[0], [1]], C, 0, dt=1), 1, 2), "discrete"),
    ],
)
def test_message(call, message):
    with pytest.raises(isa.InputError, match=message):
        call()


def test_matrices_cannot_be_swapped_or_changed(hybrid_design):
    with pytest.raises(TypeError):
        isa.Plant(A, [[0], [1]], C)
    with pytest.raises(dataclasses.FrozenInstanceError):
        hybrid_design.observer.F = 0
    with pytest.raises(ValueError, match="read-only"):
        hybrid_design.observer.F[0] = 0


def test_state_space_systems_stand_for_plants():
    named = control.ss(A, [[0], [1]], C, 0.5, states=["x", "v"], outputs=["seen"], inputs=["push"])
    for system in (named, scipy.signal.StateSpace(A, [[0], [1]], C, 0.5)):
        d = isa.design(system, 0.5, 1.1)
        assert d.objective == pytest.approx(1.516, rel=1e-3)
        assert d.plant.D.item() == 0.5
    arc = isa.simulate(isa.design(named, 0.5, 1.1), [0, 1], [1, 0])
    assert arc.to_xarray().state.values.tolist() == ["x", "v"]
    assert arc.plot().axes[1].get_ylabel() == "v"


def test_a_flat_list_is_a_diagonal(plant, run):
    flat = {"QF": [1, 4], "QJ": [[0.1, 0.2]], "X0": [[2], [3]]}
    c = isa.design(
        plant, 0.5, 1.1, **flat, noise=isa.Noise(process=[0, 0.1], sensor=[4])
    ).certificate
    for name, diagonal in flat.items():
        np.testing.assert_array_equal(getattr(c, name), np.diag(np.ravel(diagonal)))
    np.testing.assert_array_equal(c.noise.matrices(plant)[0], [[0, 0], [0, 0.1]])
    flags = "--QF '1 4' --QJ '[0.1 0.2]' --X0 '[2; 3]' --process-noise '[0 0.1]' --sensor-noise 4"
    printed = json.loads(run(f"design oscillator --T1 0.5 --T2 1.1 {flags} --json").stdout)
    assert printed["variance_bound"] == c.variance_bound
    with pytest.raises(isa.InputError, match="QF is a diagonal of 3 entries, but must have 2"):
        isa.design(plant, 0.5, 1.1, QF=[1, 2, 3])
