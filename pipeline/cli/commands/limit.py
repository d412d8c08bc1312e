import click

from ....numeric.core.errors import InputError
from .. import options, reports
from ..output import ExitStatus, answer, json_option


@click.command("limit")
@options.observer_argument
@options.option("T1", "The shortest time between samples. [default: a saved design's]", float)
@options.gain_options
@options.limit_options
@options.noise_options
@options.disturbance_options
@options.option(
    "max_error",
    "The most that a state's error bound, or else its certified standard deviation, may be. Once "
    "for each state, or one number for all.",
    metavar="[STATE=]LIMIT",
    multiple=True,
)
@options.plant_options
@json_option
def command(
    source: str | None,
    T1: float | None,
    gains: options.Given,
    settings: options.Given,
    noise: options.Given,
    disturbance: options.Given,
    max_error: tuple[str, ...],
    reading: options.Given,
) -> None:
    """Find the largest T2 that can be certified, for a plant or for given gains."""
    from ....numeric.core.results import Design
    from ....numeric.limit import max_interval
    from ..loading import disturbance_of, noise_of, sensor_tables, subject

    found = subject(source, reading, gains)
    if not isinstance(found, Design) and len(sensor_tables(source, reading)) > 1:
        raise InputError(
            f"{source} has several sensors, and this searches along one clock. To see how slow "
            "each may be, sweep its T2 in a study."
        )
    if isinstance(found, Design) and (mean := found.certificate.mean_interval):
        settings = {"mean_interval": mean} | settings
    if T1 is None and isinstance(found, Design):
        T1 = found.certificate.T1
    if T1 is None:
        raise InputError("--T1 is missing. Give the shortest time between samples, as in --T1 0.5.")
    settings |= {"disturbance": disturbance_of(disturbance, reading)}
    limit = max_interval(
        found, T1, noise=noise_of(noise, reading), max_error=_limits(max_error), **settings
    )
    status = "certified" if limit.certificate else "unstable" if limit.witness else "inconclusive"
    fields = {
        "status": status,
        "T1": limit.T1,
        "T2": limit.T2,
        "ceiling": limit.ceiling,
        "message": limit.message,
    }
    fields |= reports.certificate_fields(limit.certificate) | reports.gain_fields(limit.observer)
    gains_text = [reports.gains_text(limit.observer)] if limit.observer else []
    text = "\n\n".join([reports.summary(fields, "T1", "T2", "ceiling"), *gains_text, limit.message])
    answer(
        fields | reports.witness_fields(limit.witness),
        text,
        ExitStatus.YES if limit.certificate else ExitStatus.NO,
    )


def _limits(texts: tuple[str, ...]) -> dict[str, float] | float | None:
    """Read each ``speed=0.05``, or else one number for all states."""
    limits = {}
    for text in texts:
        state, _, number = text.rpartition("=")
        if state.strip() in limits or (len(texts) > 1 and not state):
            raise InputError(
                f"--max-error {text} sets a state's limit twice. Name each state once."
            )
        try:
            limits[state.strip()] = float(number)
        except ValueError:
            raise InputError(f"--max-error is {text!r}. Write it like speed=0.05.") from None
    return limits.get("", limits or None)
