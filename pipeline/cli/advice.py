"""What `design --log` advises, where the log's gaps are uneven. Each advice is tried first."""

import warnings
from typing import TYPE_CHECKING

from ...numeric.core.errors import DesignError, InputError
from .options import Given

if TYPE_CHECKING:
    from ...numeric.core.checks import Array
    from ...numeric.core.results import Design
    from ...numeric.core.systems import Plant
    from ..files.logs.log import Log

# Where the longest gap is this many means, it is an outage, and it alone sets the design.
_RARE_GAP = 3
# Where no design is found, a smaller unevenness is worth a try too.
_UNEVEN_GAP = 1.5
# An option is advised if it takes this share off the bound, or off a state's RMS error.
_WORTH_A_MEAN, _WORTH_TUNING = 0.2, 0.05
# Beyond this size, a trial with a mean interval would keep the user waiting.
_MOST_STATES = 20


def advise_typical(found: "Design", gaps: "list[Array]") -> None:
    """Say so if gains for the `gaps` of each clock would do better than those `found`."""
    from ...numeric.typical.tuning import possible_savings

    has_free_jumps = found.structure not in ("predictor", "hold") and not found.options
    if found.certificate.covariance is None or not has_free_jumps or min(map(len, gaps)) == 0:
        return
    try:
        savings = possible_savings(found, gaps)
    except InputError:
        return
    if savings is None or savings.max() < _WORTH_TUNING:
        return
    is_constant = found.structure != "scheduled" and not found.certificate.sensors
    more = " With --structure scheduled, it may save more." if is_constant else ""
    warnings.warn(
        "These gains are tuned for the longest gap. --typical tunes them for the log's own gaps, "
        f"which lowers the RMS error of {found.plant.state_names[savings.argmax()]} by up to "
        f"{savings.max():.0%}, and at most doubles the certified bound.{more}",
        stacklevel=2,
    )


def advise_mean(log: "Log", plant: "Plant", arguments: Given, found: "Design | None") -> None:
    """Say so if the log's mean interval gives a design, or a lower bound than that `found`.

    `arguments` are those of `design`, for one clock and without a mean.
    """
    from ...numeric.design import design
    from ...numeric.typical.tuning import BOUND_FACTOR

    if len(log.sample_times()) < 2 or (found and plant.n_states > _MOST_STATES):
        return
    longest, mean = log.sampling_range()[1], log.mean_interval()
    if longest <= mean * (_RARE_GAP if found else _UNEVEN_GAP):
        return
    with_mean = arguments | {"mean_interval": mean, "burst": log.burst(mean), "typical": None}
    try:
        bound = design(plant, **with_mean).objective
    except (DesignError, InputError):
        return
    effect = "which gives a design"
    if found:
        # A design for typical gaps may have given up that much of its bound on purpose.
        least = found.objective / (1 if found.typical_variance is None else BOUND_FACTOR)
        if bound > (1 - _WORTH_A_MEAN) * least:
            return
        effect = f"which can lower the objective to {bound:.3g}"
    warnings.warn(
        f"The log's longest gap, {longest:.4g}, is {longest / mean:.2g} times its mean, but the "
        "design allows for it at every sample. --mean-from-log allows for it only as often as the "
        f"log has it, {effect}.",
        stacklevel=2,
    )
