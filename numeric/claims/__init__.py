"""What certificates claim. Each claim is one module here, and one entry in `CLAIMS`.

Stores, saved designs, the commands, the report and the header go through this list, and name none.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..core.claim import Claim, Quantity, value_of
from ..core.rounding import DOWN, UP, written
from .cost import Cost
from .covariance import Covariance
from .envelope import Envelope
from .error_bound import ErrorBound
from .mean_square import MeanSquare

if TYPE_CHECKING:
    from ..core.checks import Array
    from ..core.results import Certificate

# In the order in which they are stated. A design minimises the last one that has an objective.
CLAIMS: list[Claim] = [Envelope(), Cost(), Covariance(), MeanSquare(), ErrorBound()]

# The other numbers that stay true only if they are rounded one way.
_ROUNDINGS: dict[str, str] = dict.fromkeys(("objective", "T1", "ceiling"), UP)
_ROUNDINGS |= dict.fromkeys(("T2", "longest_gap", "mean_interval", "burst"), DOWN)


def claims_of(certificate: Certificate) -> list[Claim]:
    """List the claims that `certificate` makes."""
    return [claim for claim in CLAIMS if claim.is_made_by(certificate)]


def all_quantities() -> dict[str, Quantity]:
    """Return the quantities of every claim, by name."""
    return {x.name: x for claim in CLAIMS for x in claim.quantities}


def certified_values(certificate: Certificate) -> dict[str, float | Array]:
    """Return each quantity that `certificate` states: a float, or an array by state."""
    stated = (x for claim in claims_of(certificate) for x in claim.quantities)
    return {
        x.name: value_of(certificate, x.name) if x.dims else float(value_of(certificate, x.name))
        for x in stated
    }


def minimised_bound(certificate: Certificate) -> float:
    """Return the certified number that the design of `certificate` minimises."""
    objectives = [claim.objective(certificate) for claim in claims_of(certificate)]
    return [x for x in objectives if x is not None][-1]


def claim_arguments(values: Mapping[str, Array]) -> dict[str, Any]:
    """Return the keywords of `design`, such as noise, whose constants are among `values`."""
    return {name: x for claim in CLAIMS for name, x in claim.arguments(values).items()}


def rounding_of(name: str) -> str | None:
    """Return the direction in which the number `name` stays true, or None if it claims nothing."""
    quantity = all_quantities().get(name)
    return quantity.rounding if quantity else _ROUNDINGS.get(name)


def shown(name: str, value: float, digits: int = 6) -> str:
    """Write the number `name` with fewer digits, and never as more than was proved."""
    return written(value, rounding_of(name), digits)


def statements(certificate: Certificate) -> list[str]:
    """Return a sentence for each claim of `certificate`, with its numbers rounded outwards."""
    texts = {}
    for name, value in certified_values(certificate).items():
        if isinstance(value, float | int):
            texts[name] = shown(name, value)
        else:
            texts[name] = f"[{', '.join(shown(name, x) for x in value)}]"
    return [
        f"{claim.sentence.format(**texts)} {claim.premise(certificate)}".rstrip()
        for claim in claims_of(certificate)
    ]
