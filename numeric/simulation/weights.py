"""The cost weights of a simulation."""

from typing import Any

from ..core import checks
from ..core.checks import Array
from ..core.results import Certificate
from ..core.systems import as_observer


def certificate_of(source: Any) -> Certificate | None:
    """Return the certificate of a Design or a Limit. A bare Observer has none."""
    return getattr(source, "certificate", None)


def cost_weights(source: Any, QF: Any, QJ: Any) -> dict[str, Array]:
    """Use the weights given, or else the certificate's, or else those that `design` defaults to."""
    certificate, n = certificate_of(source), as_observer(source).plant.n_states
    defaults = (certificate.QF, certificate.QJ) if certificate else (1.0, 0.01)
    return {
        name: checks.weight(name, default if given is None else given, n, semidefinite=True)
        for name, given, default in zip(("QF", "QJ"), (QF, QJ), defaults, strict=True)
    }
