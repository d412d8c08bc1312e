"""Pick the code of a method. It is imported here, so that "exact" never waits for cvxpy."""

from collections.abc import Callable
from functools import partial

from .core.options import Problem
from .core.results import Design, Verdict


def designer(problem: Problem, *, first_found: bool = False) -> Callable[..., Design]:
    """Return a function of ``(problem, point, tick)``. `first_found` skips tuning delta and eta."""
    if problem.method == "lmi":
        from .lmi.theorem import design_lmi

        return partial(design_lmi, first_found=first_found)
    from .exact.synthesis import design_exact

    return design_exact


def certifier(problem: Problem, *, first_found: bool = False) -> Callable[..., Verdict]:
    """Return a function of ``(problem, observer, point, tick)``."""
    if problem.method == "lmi":
        from .lmi.theorem import certify_lmi

        return partial(certify_lmi, first_found=first_found)
    from .exact.analysis import certify_exact

    return certify_exact
