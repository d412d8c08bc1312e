"""The observer as a header holds it, with a certificate that is proved for those very gains."""

from collections.abc import Iterator

import numpy as np

from ...numeric.core.clocks import Schedule
from ...numeric.core.errors import InconclusiveError, InputError
from ...numeric.core.problem import Problem
from ...numeric.core.results import Certificate, Design
from ...numeric.core.systems import Observer
from ...numeric.recheck import posed, rounded_outwards, why_design_unproved, why_unproved
from .precision import DOUBLE, Precision

# A certificate has thin margins. Its claims are given up by these shares in turn.
_CONCESSIONS = (1e-5, 1e-3, 3e-2)


def proved(design: Design, precision: Precision) -> tuple[Observer, Certificate]:
    """Return the gains in `precision` and what is proved of them, or refuse."""
    if found := why_design_unproved(design):
        raise InputError(
            f"The design was not exported: its certificate does not hold, because {found}. "
            "Design it again."
        )
    certificate = rounded_outwards(design).certificate
    if precision is DOUBLE:
        return design.observer, certificate
    observer = _rounded(design.observer, precision)
    for candidate in _candidates(posed(design)[0], observer, certificate):
        if why_unproved(observer, candidate) is None:
            return observer, candidate
    raise InconclusiveError(
        f"The design was not exported: with its gains rounded to {precision.name}, "
        f"{why_unproved(observer, certificate)}, and no other certificate was found. "
        "Export in double, or design with more margin: a shorter T2, a required decay, or smaller "
        "gains."
    )


def _rounded(observer: Observer, precision: Precision) -> Observer:
    gains = {name: precision.rounded(observer.gains[name]) for name in "LFH"}
    if (schedule := observer.schedule) is not None:
        # The device compares a gap with the inner edges alone. Rounding may leave a cell empty.
        low, *inner, high = schedule.edges
        edges = np.r_[low, precision.rounded(inner).clip(low, high), high]
        kept = np.diff(edges) > 0 if low < high else np.array([True])
        schedule = Schedule(np.r_[edges[:-1][kept], high], precision.rounded(schedule.F[kept]))
    return Observer(observer.plant, **gains, schedule=schedule, sensors=observer.sensors)


def _candidates(problem: Problem, observer: Observer, c: Certificate) -> Iterator[Certificate]:
    """Propose certificates, from the strongest down. Only the last ones need a solver."""
    yield c
    for share in _CONCESSIONS:
        looser = c
        for claim in problem.claims:
            looser = claim.loosened(problem, looser, 1 + share)
        yield looser
    from ...numeric.certify import certify

    # The bound for noise is the last thing to give up.
    for noise in (c.noise, None) if c.noise else (None,):
        verdict = certify(
            observer,
            *((None, None) if c.sensors else (c.T1, c.T2)),
            mean_interval=c.mean_interval,
            burst=c.burst,
            QF=c.QF,
            QJ=c.QJ,
            X0=c.X0,
            noise=noise,
            disturbance=c.disturbance,
            progress=False,
        )
        if verdict.certificate:
            yield verdict.certificate
