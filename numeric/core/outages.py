"""A mean interval, with the rate at which a certificate trades short gaps against long ones."""

from dataclasses import dataclass

from .results import Certificate


@dataclass(frozen=True)
class Outages:
    """Any k intervals in a row last at most ``k * mean + burst``. `c` weighs the reserve in V.

    The fields bear the names of their symbols in the derivation.
    """

    mean: float
    burst: float
    c: float

    @staticmethod
    def of(certificate: Certificate) -> "Outages | None":
        if certificate.mean_interval is None or certificate.burst is None:
            return None
        rate = float(certificate.parts["outage_rate"])
        return Outages(certificate.mean_interval, certificate.burst, rate)
