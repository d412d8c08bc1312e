from typing import Any

import click

from ....numeric.core.errors import InputError
from .. import options
from ..options import option
from ..output import ExitStatus, answer, json_option, outwards, table

_PATTERNS = ("uniform", "sinusoid", "periodic", "lossy", "witness")
_DEFAULT_SAMPLES = 30

_sampling_options = options.group(
    "sampling",
    pattern=option(
        "pattern",
        "How the samples are spaced. [default: uniform]",
        click.Choice(_PATTERNS, case_sensitive=False),
    ),
    period=option(
        "period", "periodic, lossy: the period. [default: T2; the middle of the range]", float
    ),
    jitter=option("jitter", "lossy: how early or late a sample may be.", float),
    loss=option("loss", "lossy: the probability that a packet is lost.", float),
    max_lost=option("max_lost", "lossy: the most packets lost in a row.", int),
    times=option("times", "The sample instants, in place of a pattern.", metavar="MATRIX"),
)
_start_options = options.group(
    "start",
    z0=option(
        "z0",
        "The initial state. The estimate starts at zero. [default: all ones]",
        metavar="MATRIX",
    ),
    u=option("u", "A constant known input.", metavar="MATRIX"),
)


@click.command("simulate")
@options.observer_argument
@option(
    "runs", "Simulate this many runs, and search for the costliest sampling.", click.IntRange(min=1)
)
@option("t_end", f"When to stop. [default: after about {_DEFAULT_SAMPLES} samples]", float)
@option("seed", "Seeds the sampling and the noise.", int, default=0, show_default=True)
@option(
    "plot",
    "Draw the result into this .png, .svg or .pdf file.",
    metavar="PATH",
    also=["-o", "--output"],
)
@_start_options
@options.range_options
@_sampling_options
@options.noise_options
@options.gain_options
@options.weight_options
@options.plant_options
@json_option
def command(
    source: str | None,
    runs: int | None,
    t_end: float | None,
    seed: int,
    plot: str | None,
    **groups: dict[str, Any],
) -> None:
    """Simulate a saved design, or a plant with given gains."""
    from ...figures.style import save_figure
    from ...files.access import figure_path
    from ...scenarios import Scenario
    from .. import loading

    reading = groups["reading"]
    if plot:
        figure_path(plot)
    subject = loading.observer_or_design(source, reading, groups["gains"])
    sampling = loading.with_matrices(groups["sampling"], reading)
    scenario = Scenario(
        subject,
        _times(subject, sampling, groups["span"], seed),
        t_end=t_end,
        samples=_DEFAULT_SAMPLES,
        noise=loading.noise_of(groups["noise"], reading),
        seed=seed,
        weights=loading.with_matrices(groups["settings"], reading),
        **loading.with_matrices(groups["start"], reading),
    )
    fields, draw = scenario.many(runs) if runs else scenario.one()
    if plot:
        save_figure(draw(), plot)
    rows = [
        [name.replace("_", " "), outwards(name, x)]
        for name, x in fields.items()
        if isinstance(x, str | int | float)
    ]
    status = ExitStatus.NO if fields["status"] == "diverged" else ExitStatus.YES
    answer(fields, table(rows) + (f"\n\nWrote {plot}" if plot else ""), status)


def _times(subject: Any, given: dict[str, Any], span: dict[str, float], seed: int) -> Any:
    from ....numeric.simulation.sampling import Sampling

    lossy = {name: given[name] for name in ("jitter", "loss", "max_lost") if name in given}
    pattern = given.get(
        "pattern", "lossy" if lossy else "periodic" if "period" in given else "uniform"
    )
    allowed = {"lossy": [*lossy, "period"], "periodic": ["period"]}.get(pattern, [])
    allowed = ["times"] if "times" in given else ["pattern", *allowed]
    if foreign := [name.replace("_", "-") for name in given if name not in allowed]:
        raise InputError(
            f"--{foreign[0]} does not go with"
            f" --{'times' if 'times' in given else f'pattern {pattern}'}. Leave one out."
        )
    if "times" in given:
        return given["times"]
    if "period" in given:
        return (
            Sampling.lossy(given["period"], seed=seed, **lossy)
            if pattern == "lossy"
            else Sampling.periodic(given["period"])
        )
    if certificate := getattr(subject, "certificate", None):
        span = {"T1": certificate.T1, "T2": certificate.T2} | span
    T1, T2 = options.required_range(span)
    makers = {
        "uniform": lambda: Sampling.uniform(T1, T2, seed=seed),
        "sinusoid": lambda: Sampling.sinusoid(T1, T2),
        "periodic": lambda: Sampling.periodic(T2),
        "lossy": lambda: Sampling.lossy((T1 + T2) / 2, seed=seed, **lossy),
        "witness": lambda: Sampling.periodic(_witness(subject, T1, T2)),
    }
    return makers[pattern]()


def _witness(subject: Any, T1: float, T2: float) -> Any:
    from ....numeric.certify import certify

    verdict = certify(subject, T1, T2)
    if not verdict.witness:
        raise InputError(f"There is no witness to show. {verdict.message}")
    return verdict.witness.intervals
