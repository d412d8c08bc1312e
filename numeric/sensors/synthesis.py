"""Design for several sensors: a local search over the gains. docs/networks.md explains it."""

from collections.abc import Iterator
from dataclasses import replace

from ..core.checks import Array
from ..core.errors import InconclusiveError, SolverFailure
from ..core.method import Tick
from ..core.problem import Problem
from ..core.results import Design
from ..core.systems import Observer
from ..linalg.scaling import typical_cost
from ..linalg.solvers import Outcome
from .certificate import FINE, certificate_for
from .method import SensorsPoint
from .network import Network
from .scaling import typical_bound
from .search import Candidate, Search
from .seeds import lone_seeds, seeds
from .usual import tempered


def design_sensors(problem: Problem, point: SensorsPoint, tick: Tick) -> Design:
    """Return a certified design, or raise a DesignError."""
    network = Network(problem, problem.sensors_at(point), point.decay or 0.0, bool(problem.noise))
    typical, outcomes = typical_cost(problem, network.longest, network.decay), set()
    for found in _candidates(network, typical, tick):
        S, P = found.guesses[0] if network.of_noise else None, found.guesses[-1]
        if network.of_noise and not network.decay:
            # The search has then bounded the covariance alone.
            P = typical_bound(replace(network, of_noise=False), found.F, typical)
        certificate = certificate_for(network, found.F, P, S, tick)
        if not isinstance(certificate, Outcome):
            return Design(
                observer=Observer(problem.plant, F=found.F, sensors=network.sensors),
                certificate=certificate,
                objective=certificate.variance_bound or certificate.cost_bound,
                structure=problem.structure,
                options=point.applied(),
            )
        outcomes.add(certificate)
    if outcomes == {Outcome.FAILED}:
        raise SolverFailure(
            "The solvers gave no answer that could be proved. Lower a sensor's T2 a little."
        )
    raise InconclusiveError(
        "The local search found no gains for these sensors"
        + f" with decay = {network.decay:g}" * bool(network.decay)
        + ", though some may exist. Lower a sensor's T2"
        + (", or lower decay." if network.decay else ".")
    )


def _candidates(network: Network, typical: Array, tick: Tick) -> Iterator[Candidate]:
    """Yield gains worth proving. Finer knots are for where the coarse ones find nothing."""
    of_cost = replace(network, of_noise=False)
    # The covariance has no decay condition, so with both the cost's must hold beside it.
    networks = [network, of_cost] if network.of_noise and network.decay else [network]
    starts = [_start(networks, F, S, typical) for F, S in seeds(network)]
    alone = [_start(networks, F, S, typical) for F, S in lone_seeds(network)]
    searches = [Search(networks, network.knots(fineness), tick) for fineness in (1, 2, FINE)]
    for search in searches:
        # The seed for the true noise comes first, and no made-up noise would beat it.
        found = search.from_best_of(starts[: network.of_noise])
        if found and (calmer := tempered(search, starts[0][0], found)) is not found:
            yield calmer
        found = found or search.from_best_of(starts[network.of_noise :])
        if found := found or search.from_best_of(alone):
            yield found
    # More knots are cheaper than making a seed converge, so that comes last.
    if starts:
        F, guesses = starts[len(starts) // 2]
        F = replace(searches[1], networks=[of_cost]).steadied(
            F, [typical_bound(of_cost, F, typical)]
        )
        start = _start(networks, F, guesses[0], typical)
        yield from filter(None, (search.from_best_of([start]) for search in searches[1:]))


def _start(networks: list[Network], F: Array, S: Array, P: Array) -> tuple[Array, list[Array]]:
    return F, [typical_bound(x, F, S if x.of_noise else P) for x in networks]
