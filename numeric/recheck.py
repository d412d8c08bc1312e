"""Check every field of a design again, without a solver. Its method proves the claims."""

import math
from dataclasses import replace

import numpy as np

from .claims import claim_arguments, claims_of, minimised_bound
from .core.batch import parts_of, sizes
from .core.claim import why_claims_unproved
from .core.errors import InputError
from .core.method import SCHEDULE
from .core.options import FREE_GAINS, Point
from .core.problem import Problem
from .core.results import NAMED_PARTS, NOISE_PARTS, Certificate, Design
from .core.rounding import upper_trace
from .core.systems import Observer
from .methods import METHODS, all_options, make_problem

# A penalty on a large gain loses more digits to cancellation.
_SAME_OBJECTIVE = 1e-6


def why_design_unproved(design: Design) -> str | None:
    """Name the first field of `design` that is neither proved nor true to the gains."""
    if found := why_inconsistent(design) or why_unproved(design.observer, design.certificate):
        return found
    problem, point = posed(design)
    minimised = minimised_bound(design.certificate) + problem.method.penalty(design, point)
    if not math.isclose(design.objective, minimised, rel_tol=_SAME_OBJECTIVE):
        return f"the objective is {design.objective:.8g}, but the design gives {minimised:.8g}"
    if design.certificate.decay_rate < design.options.get("decay", 0):
        return f"the decay rate is below decay = {design.options['decay']:g}"
    return problem.method.exceeded_limit(design, point)


def rounded_outwards(design: Design) -> Design:
    """Lift a bound that was stored rounded to nearest, as version 0.1 did, above the true trace."""
    c = design.certificate
    c = replace(c, cost_bound=max(c.cost_bound, upper_trace(c.X0, c.P)))
    return replace(design, certificate=c, objective=max(design.objective, minimised_bound(c)))


def why_unproved(observer: Observer, certificate: Certificate) -> str | None:
    """Name the first claim of `certificate` that cannot be proved, or return None."""
    c, claims = certificate, claims_of(certificate)
    if not 0 < c.T1 <= c.T2 < math.inf:
        return f"[{c.T1}, {c.T2}] is not a range of intervals"
    if c.mean_interval is not None and not (
        c.burst is not None and c.parts.get("outage_rate", -1) >= 0
    ):
        return "a mean interval needs a burst, and an outage rate that is not negative"
    for claim in claims:
        if reason := claim.why_invalid(c):
            return reason
    with np.errstate(all="ignore"):  # An overflow fails the proof.
        return why_claims_unproved(METHODS[c.method], observer, c, claims)


def why_inconsistent(design: Design) -> str | None:
    """Name a field that `design` lacks, or that does not go with the others. This is quick."""
    c = design.certificate
    try:
        problem, _ = posed(design)
    except InputError as error:
        return str(error).split(". ")[0].rstrip(".")
    if (c.noise is None) != (c.covariance is None) and not design.plant.nonlinear:
        return "noise and a covariance bound go together, but only one of them is there"
    for name in "LFH":
        if name not in FREE_GAINS[design.structure] and design.observer.gains[name].any():
            return f"{name} is not zero, though the structure is {design.structure!r}"
    found, expected = parts_of(design), (*problem.parts, *problem.constants)
    declared = {x.name: x for x in expected if x.name not in NOISE_PARTS}
    for name in sorted(
        found.keys() ^ {k for k, x in declared.items() if k in found or not x.optional}
    ):
        return f"{name} is {'no part of' if name in found else 'missing from'} this certificate"
    if clash := sorted(c.parts.keys() & {*NAMED_PARTS, *(x.name for x in SCHEDULE)}):
        return f"{clash[0]} has a place of its own, and is not one of the parts"
    for name, value in found.items():
        shape = [
            sizes(design.plant).get(x) or len(np.atleast_1d(value)) for x in declared[name].dims
        ]
        if list(np.shape(value)) != shape:
            return f"{name} has the shape {np.shape(value)} in place of {tuple(shape)}"
    return None


def oldest_format(design: Design) -> int:
    """Return the oldest format that holds `design`. Optional parts count only if it has them."""
    problem, kept = posed(design)[0], parts_of(design)
    needed = replace(problem, newest_format=1).format_version
    return max([needed, *(x.since for x in problem.parts if x.name in kept)])


def posed(design: Design) -> tuple[Problem, Point]:
    """Return the problem and the point that `design` says it solves, or raise InputError."""
    c = design.certificate
    if c.method not in METHODS:
        raise InputError(f"the method {c.method!r} is none of {', '.join(METHODS)}")
    declared = METHODS[c.method].point.options()
    own = {name: x for name in declared if (x := c.parts.get(name, vars(c).get(name))) is not None}
    for name in all_options():
        if name not in declared and vars(c).get(name) is not None:
            raise InputError(f"{name} is no part of this certificate")
    for name in design.options:
        if name not in declared or name in vars(c):
            raise InputError(f"{name} is not one of the options of this design")
    options = own | dict(design.options)
    fixed = {name: getattr(c, name) for name in ("method", "QF", "QJ", "X0", "noise")}
    fixed |= claim_arguments(c.parts)
    problem = make_problem(
        design.plant, options, structure=design.structure, sensors=c.sensors or None, **fixed
    )
    if problem.method is not METHODS[c.method]:
        raise InputError(f"the method {c.method!r} does not go with the other fields")
    ranges = problem.range_values(*((None, None) if c.sensors else (c.T1, c.T2)))
    point = problem.checked_point(ranges | options)
    if (point.T1, point.T2) != (c.T1, c.T2) or c.sensors != design.observer.sensors:
        raise InputError("the sensors do not match the observer, or the range [T1, T2]")
    return problem, point
