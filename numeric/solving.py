"""One design or verdict by a method, completed with the claims that come after the gains."""

from dataclasses import replace

from .claims import minimised_bound
from .core.errors import InconclusiveError
from .core.method import Effort
from .core.options import Point
from .core.problem import Problem
from .core.results import Certificate, Design, Status, Verdict
from .core.systems import Observer


def design_at(problem: Problem, point: Point, effort: Effort) -> Design:
    """Return a design with every claim that `problem` asks for, or raise a DesignError."""
    design = problem.method.design(problem.for_method, point, effort)
    certificate = _completed(problem, design.observer, design.certificate, effort)
    if certificate is design.certificate:
        return design
    objective = minimised_bound(certificate) + problem.method.penalty(design, point)
    return replace(design, certificate=certificate, objective=objective)


def verdict_at(problem: Problem, observer: Observer, point: Point, effort: Effort) -> Verdict:
    """Judge given gains. They are certified only with every claim that `problem` asks for."""
    verdict = problem.method.certify(problem.for_method, observer, point, effort)
    if verdict.certificate is None:
        return verdict
    try:
        certificate = _completed(problem, observer, verdict.certificate, effort)
    except InconclusiveError as error:
        return Verdict(Status.INCONCLUSIVE, message=f"{verdict.message} {error}")
    return replace(verdict, certificate=certificate)


def _completed(
    problem: Problem, observer: Observer, certificate: Certificate, effort: Effort
) -> Certificate:
    """Let each later claim propose its values, and keep them only once they are proved."""
    for claim in problem.claims:
        if not claim.comes_after_gains:
            continue
        proposal = claim.proposed(problem, observer, certificate, effort)
        if proposal is certificate and claim.is_made_by(certificate):
            continue
        if (
            proposal is None
            or not claim.is_made_by(proposal)
            or claim.why_invalid(proposal)
            or problem.method.why_unproved(observer, proposal, [claim])
        ):
            raise InconclusiveError(
                f"No {claim.quantities[0].label} could be proved for these gains, though one may "
                "exist. Try a narrower range."
            )
        certificate = proposal
    return certificate
