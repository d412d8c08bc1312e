"""The cost weights of a simulation."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.results import certificate_of
from ..core.systems import as_observer


class CostWeights(NamedTuple):
    QF: Array
    QJ: Array


def cost_weights(source: object, QF: ArrayLike | None, QJ: ArrayLike | None) -> CostWeights:
    """Use the weights given, or else the certificate's, or else those that `design` defaults to."""
    certificate, n = certificate_of(source), as_observer(source).plant.n_states
    own_QF, own_QJ = (certificate.QF, certificate.QJ) if certificate else (1.0, 0.01)
    return CostWeights(
        checks.weight("QF", own_QF if QF is None else QF, n, semidefinite=True),
        checks.weight("QJ", own_QJ if QJ is None else QJ, n, semidefinite=True),
    )
