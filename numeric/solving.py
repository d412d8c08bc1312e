"""One design or verdict by a method, completed with the claims that come after the gains.

The method finds and proves the claims that its Lyapunov function gives, such as the cost bound.
Each claim may then propose its own values for those gains, or better ones, which count once proved.
"""

import math
from dataclasses import replace

from .claims import minimised_bound
from .core.claim import Claim, why_claims_unproved
from .core.errors import InconclusiveError
from .core.method import Effort
from .core.options import Point
from .core.problem import Problem
from .core.results import Certificate, Design, Status, Verdict
from .core.systems import Observer


def design_at(problem: Problem, point: Point, effort: Effort) -> Design:
    """Return a design with every claim that `problem` asks for, or raise a DesignError.

    A claim may bring gains of its own. Failing those, the method designs.
    """
    observers = [
        x for claim in problem.claims for x in claim.best_observers(problem, point, effort)
    ]
    verdicts = [verdict_at(problem, observer, point, effort) for observer in observers]
    if designs := [verdict.design for verdict in verdicts if verdict.design]:
        return min(designs, key=lambda design: design.objective)
    design = problem.method.design(problem.for_method, point, effort)
    certificate = _completed(problem, design.observer, design.certificate, effort)
    if certificate is design.certificate:
        return design
    return _with_objective(problem, point, replace(design, certificate=certificate))


def verdict_at(problem: Problem, observer: Observer, point: Point, effort: Effort) -> Verdict:
    """Judge given gains. They are certified only with every claim that `problem` asks for."""
    verdict = problem.method.certify(problem.for_method, observer, point, effort)
    if verdict.certificate is None:
        return verdict
    try:
        certificate = _completed(problem, observer, verdict.certificate, effort)
    except InconclusiveError as error:
        return Verdict(Status.INCONCLUSIVE, message=f"{verdict.message} {error}")
    design = Design(
        observer=observer,
        certificate=certificate,
        objective=math.nan,
        structure=problem.structure,
        # The certificate itself holds what it assumes, such as the mean and the burst.
        options={name: x for name, x in point.applied().items() if name not in vars(certificate)},
    )
    return replace(verdict, certificate=certificate, design=_with_objective(problem, point, design))


def _with_objective(problem: Problem, point: Point, design: Design) -> Design:
    penalty = problem.method.penalty(design, point)
    return replace(design, objective=minimised_bound(design.certificate) + penalty)


def _completed(
    problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
) -> Certificate:
    """Let each claim propose its values, or better ones, and keep them only once proved."""
    for claim in problem.claims:
        proposal = claim.proposed(problem, observer, certificate, effort)
        if (
            proposal
            and proposal is not certificate
            and _is_proved(problem, observer, proposal, claim)
        ):
            certificate = proposal
        if not claim.is_made_by(certificate):
            raise InconclusiveError(
                f"No {claim.quantities[0].label} could be proved for these gains, though one may "
                "exist. Try a narrower range."
            )
    return certificate


def _is_proved(problem: Problem, observer: Observer, c: Certificate, claim: Claim) -> bool:
    if not claim.is_made_by(c) or claim.why_invalid(c):
        return False
    return why_claims_unproved(problem.method, observer, c, [claim]) is None
