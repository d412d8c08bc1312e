"""`certify`, on gains that are near the boundary of stability."""

import numpy as np
import oracle
import plants
from trial import Question, Result

import intersample as isa


def near_the_boundary(random, drawn):
    """Return an observer whose worst constant period barely grows or shrinks."""
    A, C, (p, n) = drawn.A, drawn.C, drawn.C.shape
    good = oracle.kalman_gain(A, C, drawn.T2, drawn.units, 10 ** random.uniform(-1, 3))
    F, L, H = good * random.normal(1, 0.1, (n, p)), np.zeros((n, p)), np.zeros((p, p))
    if random.random() < 0.5:
        speed = 10 ** random.uniform(0, 5) / drawn.T2
        F, L, H = random.uniform() * F, speed * good, -speed * np.eye(p)
    T, Phi, _ = oracle.Loop.of(A, C, F, L, H).maps(drawn.T1, drawn.T2, 40)
    distance = random.choice([-1, -1, -1, 1]) * 10 ** random.uniform(-3.5, 0)
    # A shift of A and H multiplies the map of each interval by exp(shift T).
    shift = np.min((distance - np.log(oracle.radius(Phi).clip(1e-3))) / T)
    return isa.Observer(
        isa.Plant(A + shift * np.eye(n), C), F=F, L=L, H=H + shift * np.eye(p) * L.any()
    )


def case(trial):
    drawn = plants.draw(trial.random)
    observer, trial.note = near_the_boundary(trial.random, drawn), str(drawn)
    verdict, loop = (
        trial.call(isa.certify, observer, drawn.T1, drawn.T2),
        oracle.Loop.around(observer),
    )
    if verdict:
        return trial.unless(oracle.false_claim(loop, verdict.certificate), Result.CERTIFIED)
    if verdict.witness:
        falsehood = oracle.false_witness(loop, verdict.witness.intervals, drawn.T1, drawn.T2)
        return trial.unless(falsehood, Result.WITNESS)
    Phi = loop.maps(drawn.T1, drawn.T2, 397)[1]
    for name, found in (
        ("witness", lambda: oracle.finds_witness(Phi[::6], trial.random)),
        ("quadratic", lambda: oracle.finds_quadratic(Phi)),
    ):
        if found():
            trial.note += f" The oracle has a {name}."
            return Result.AVOIDABLE
    return Result.NONE


QUESTIONS = (Question("certify", case, share=16),)
