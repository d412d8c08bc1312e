"""The clocks by which a record is judged."""

import numpy as np

from ..core.checks import Array
from ..core.results import Certificate
from ..core.timing import Timing

Clock = Timing


def certificate_of(source: object) -> Certificate | None:
    """Return the certificate of a Design or a Limit. A bare Observer has none."""
    return getattr(source, "certificate", None)


def clocks_of(certificate: Certificate | None, count: int) -> tuple[Timing, ...]:
    """Return the clocks of `count` sensors. Without a certificate, they flag nothing."""
    return (certificate.timing if certificate else Timing()).clocks(count)


def resolution_of(stamps: np.ndarray) -> Array:
    """Return the spacing of floats at each time stamp. Integers and dates are exact."""
    is_float = stamps.dtype.kind == "f"
    return np.spacing(np.abs(stamps)) if is_float else np.broadcast_to(0.0, stamps.shape)
