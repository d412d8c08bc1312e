"""What `design --fit` adds: the noise from the log, and a design that suits it."""

import math
import re
from typing import TYPE_CHECKING

from ...numeric.core.errors import InputError
from . import logs, options
from .options import Given
from .output import table

if TYPE_CHECKING:
    from ...numeric.core.systems import Plant
    from ...numeric.fitting.fit import NoiseFit
    from ..files.logs.log import Log

fit_options = options.group(
    "fitting",
    fit=logs.flag(
        "fit",
        "Fit the noise to the log, and design for its gaps, with a schedule if there is one clock."
        " --sensor-noise then gives known variances, with nan for one to fit.",
    ),
    driven=options.option(
        "driven",
        "For --fit, a state that has process noise. Once for each. [default: all]",
        multiple=True,
        metavar="STATE",
    ),
)

_NOT_WITH_A_SCHEDULE = ("structure", "max_L", "delta", "eta", "alpha1", "alpha2")
_NOT_WITH_TYPICAL = ("decay", "max_F", "max_L", "disturbance", "delta", "eta", "alpha1", "alpha2")


def check_options(fitting: Given, noise: Given, has_log: bool) -> None:
    if "fit" not in fitting:
        if "driven" in fitting:
            raise InputError("--driven says what to fit. Give --fit too.")
    elif not has_log:
        raise InputError("--fit finds the noise from a log. Give --log too.")
    elif "process_noise" in noise:
        raise InputError(
            "--fit finds the process noise, so leave out --process-noise. To keep it and design"
            " for the log's gaps, give --typical in place of --fit."
        )


def fitted(plant: "Plant", log: "Log", fitting: Given, noise: Given) -> "NoiseFit":
    from ...numeric.fitting.fit import fit_noise

    known = _known_variances(noise["sensor_noise"]) if "sensor_noise" in noise else None
    return fit_noise(plant, log.t, log.y, u=log.u, driven=fitting.get("driven"), sensor=known)


def _known_variances(text: str) -> list[float]:
    from ..files.text import matrices

    # A matrix may hold no NaN, so it is read twice, with two numbers in the place of each.
    zeros, ones = (
        matrices.from_string("--sensor-noise", re.sub("(?i)nan", x, text)).squeeze() for x in "01"
    )
    if zeros.ndim > 1:
        raise InputError("With --fit, --sensor-noise is a list of variances, such as '[0.1 nan]'.")
    return [float(x) if x == y else math.nan for x, y in zip(zeros.flat, ones.flat, strict=True)]


def implied(arguments: Given) -> tuple[Given, bool]:
    """Return the structure that a fit implies, and whether to tune for the log's own gaps.

    Each applies only where it goes with the other `arguments` of `design`.
    """
    given = {name for name, value in arguments.items() if value is not None}
    is_scheduled = given.isdisjoint([*_NOT_WITH_A_SCHEDULE, "sensors"])
    has_free_jumps = str(arguments.get("structure")).lower() not in ("predictor", "hold")
    structure = {"structure": "scheduled"} if is_scheduled else {}
    return structure, has_free_jumps and given.isdisjoint(_NOT_WITH_TYPICAL)


def fit_fields(fit: "NoiseFit") -> dict[str, object]:
    process, sensor = (x.diagonal() for x in fit.noise.matrices(fit.plant))
    return {
        "process": process,
        "sensor": sensor,
        "process_error": fit.process_error,
        "sensor_error": fit.sensor_error,
        "log_likelihood": fit.log_likelihood,
    }


def fit_text(fit: "NoiseFit") -> str:
    """Lay out the noise with its standard errors, and as the flags that give it again."""
    plant = fit.plant
    process, sensor = (x.diagonal().tolist() for x in fit.noise.matrices(plant))
    rows: list[list[object]] = [["fitted noise", "", "value", "standard error"]]
    for what, names, values, errors in (
        ("intensity on", plant.state_names, process, fit.process_error),
        ("variance of", plant.output_names, sensor, fit.sensor_error),
    ):
        for name, value, error in zip(names, values, errors, strict=True):
            if error:
                rows.append([what, name, float(f"{value:.3g}"), float(f"{error:.2g}")])
    process, sensor = (" ".join(f"{x:.4g}" for x in values) for values in (process, sensor))
    return f'{table(rows)}\nAs flags: --process-noise "[{process}]" --sensor-noise "[{sensor}]"'
