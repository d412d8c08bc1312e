from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import click

from ....numeric.core.errors import InputError
from ....numeric.core.timing import Timing
from .. import options
from ..options import option
from ..output import ExitStatus, answer, json_option, outwards, table

if TYPE_CHECKING:
    from ....numeric.core.checks import Array
    from ....numeric.core.results import Design, Witness
    from ....numeric.core.systems import Observer
    from ....numeric.simulation.sampling import Sampling
    from ...scenarios import Summary

# Each pattern, with the options that belong to it.
_PATTERNS = {
    "uniform": (),
    "sinusoid": (),
    "periodic": ("period",),
    "lossy": ("jitter", "loss", "max_lost", "period"),
    "outages": ("mean_interval", "burst", "chance"),
    "witness": ("mean_interval", "burst"),
    "worst": (),
}
_DEFAULT_SAMPLES = 30

_sampling_options = options.group(
    "sampling",
    pattern=option(
        "pattern",
        "How the samples are spaced, each sensor's in its own range. worst searches for the times "
        "at which bounded disturbances can do most. "
        "[default: uniform; outages with a mean interval]",
        click.Choice(list(_PATTERNS), case_sensitive=False),
    ),
    period=option(
        "period", "periodic, lossy: the period. [default: T2; the middle of the range]", float
    ),
    jitter=option("jitter", "lossy: how early or late a sample may be.", float),
    loss=option("loss", "lossy: the probability that a packet is lost.", float),
    max_lost=option("max_lost", "lossy: the most packets lost in a row.", int),
    mean_interval=option(
        "mean_interval", "outages, witness: the mean to keep to. [default: the design's]", float
    ),
    burst=option("burst", "outages, witness: how far a stretch may exceed that mean.", float),
    chance=option("chance", "outages: the probability of one. [default: 0.05]", float),
    times=option("times", "The sample instants, in place of a pattern.", metavar="MATRIX"),
)
_start_options = options.group(
    "start",
    z0=option(
        "z0",
        "The initial state. The estimate starts at zero. [default: ones; zeros with a disturbance]",
        metavar="MATRIX",
    ),
    u=option("u", "A constant known input.", metavar="MATRIX"),
)


@click.command("simulate")
@options.observer_argument
@option(
    "runs", "Simulate this many runs, and search for the costliest sampling.", click.IntRange(min=1)
)
@option(
    "t_end",
    f"When to stop. [default: after about {_DEFAULT_SAMPLES} samples of each sensor]",
    float,
)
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
@options.disturbance_options
@option("worst_state", "Aim the disturbance at this state. [default: at each in turn]")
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
    worst_state: str | None,
    **groups: dict[str, Any],
) -> None:
    """Simulate a saved design, or a plant with given gains.

    The sensors of a design or of a plant file are each sampled on a clock of their own.
    """
    from ....numeric.core.systems import Observer
    from ...figures.style import save_figure
    from ...files.access import figure_path
    from ...scenarios import Scenario
    from .. import loading

    reading = groups["reading"]
    if plot:
        figure_path(plot)
    subject, span = loading.observer_or_design(source, reading, groups["gains"]), groups["span"]
    if isinstance(subject, Observer):
        sensors = loading.sensors_of(subject.plant, loading.sensor_tables(source, reading))
        subject = replace(subject, sensors=sensors)
        if len(sensors) == 1:
            span = {"T1": sensors[0].T1, "T2": sensors[0].T2} | span
    sampling = loading.with_matrices(groups["sampling"], reading)
    scenario = Scenario(
        subject,
        _Request(**sampling).times_for(subject, span, seed),
        t_end=t_end,
        samples=_DEFAULT_SAMPLES,
        noise=loading.noise_of(groups["noise"], reading),
        disturbance=loading.disturbance_of(groups["disturbance"], reading),
        worst_state=worst_state,
        seed=seed,
        **loading.with_matrices(groups["settings"] | groups["start"], reading),
    )
    summary, draw = scenario.many(runs) if runs else scenario.one()
    fields = {name: x for name, x in vars(summary).items() if x is not None}
    if plot:
        save_figure(draw(), plot)
    rows = [
        [name.replace("_", " "), outwards(name, x)]
        for name, x in fields.items()
        if isinstance(x, str | int | float)
    ]
    status = ExitStatus.NO if summary.status == "diverged" else ExitStatus.YES
    parts = [table(rows), *_by_state(summary), *([f"Wrote {plot}"] if plot else [])]
    answer(fields, "\n\n".join(parts), status)


def _by_state(summary: Summary) -> list[str]:
    """Lay out what the worst disturbances reach."""
    if summary.largest_error is None:
        return []
    if not (summary.error_bound and summary.share_of_error_bound):
        return [
            table([["state", "largest error"], *summary.largest_error.items()]),
            "No certified error bound covers this run.",
        ]
    bounds, shares = summary.error_bound, summary.share_of_error_bound
    rows = [
        [name, error, outwards("error_bound", bounds[name]), round(shares[name], 3)]
        for name, error in summary.largest_error.items()
    ]
    return [
        table([["state", "largest error", "error bound", "share reached"], *rows]),
        "The share is of the error bound plus the decaying first error, if there is one.",
    ]


@dataclass(frozen=True)
class _Request:
    """The sampling options as they were given."""

    pattern: str | None = None
    period: float | None = None
    jitter: float | None = None
    loss: float | None = None
    max_lost: int | None = None
    mean_interval: float | None = None
    burst: float | None = None
    chance: float | None = None
    times: Array | None = None

    def times_for(
        self, subject: Observer | Design, span: dict[str, float], seed: int
    ) -> list[Sampling] | Witness | Array | Literal["worst"]:
        """Return a pattern for each sensor, or else what `simulate` takes as its times."""
        from ....numeric.core.results import certificate_of, timing_of
        from ....numeric.core.systems import as_observer

        certificate, sensors = certificate_of(subject), as_observer(subject).sensors
        pattern = self._pattern(has_mean=bool(certificate and certificate.mean_interval))
        if self.times is not None:
            return self.times
        if pattern == "worst":
            if span and certificate:
                raise InputError(
                    f"--pattern worst keeps to the design's range. Leave out --{next(iter(span))}."
                )
            return "worst"
        if sensors and (span or pattern == "outages" or self.mean_interval or self.burst):
            raise InputError(
                "Each sensor has its own range, and no mean interval. Leave out "
                f"--{next(iter(span), 'pattern outages and its options')}."
            )
        if sensors:
            clocks = Timing.of_sensors((certificate and certificate.sensors) or sensors).clocks()
        else:
            own = timing_of(certificate)
            is_known = certificate or self.period is not None
            T1, T2 = options.required_range((vars(own) if is_known else {}) | span)
            mean = own.mean_interval if self.mean_interval is None else self.mean_interval
            # A new mean has its own default burst.
            keeps_burst = self.burst is None and self.mean_interval is None
            clocks = Timing.of(T1, T2, mean, own.burst if keeps_burst else self.burst).clocks()
        if pattern == "witness":
            return _witness(subject, clocks[0])
        return [self._sampling(pattern, x, seed * len(clocks) + i) for i, x in enumerate(clocks)]

    def _pattern(self, *, has_mean: bool) -> str:
        """Return the pattern that was named or implied, and refuse the options of another."""
        given = [name for name, x in vars(self).items() if x is not None]
        implied = (name for name, own in _PATTERNS.items() if set(own) & set(given))
        default = next(implied, "outages" if has_mean else "uniform")
        is_lossy = any(name in given for name in _PATTERNS["lossy"] if name != "period")
        pattern = self.pattern or ("lossy" if is_lossy else default)
        allowed = ["times"] if "times" in given else ["pattern", *_PATTERNS[pattern]]
        if foreign := [name.replace("_", "-") for name in given if name not in allowed]:
            raise InputError(
                f"--{foreign[0]} does not go with"
                f" --{'times' if 'times' in given else f'pattern {pattern}'}. Leave one out."
            )
        return pattern

    def _sampling(self, pattern: str, clock: Timing, seed: int) -> Sampling:
        from ....numeric.simulation.sampling import Sampling

        T1, T2, period = clock.T1, clock.T2, self.period
        if pattern == "periodic":
            return Sampling.periodic(T2 if period is None else period)
        if pattern == "lossy":
            period = (T1 + T2) / 2 if period is None else period
            jitter, loss = self.jitter or 0, self.loss or 0
            return Sampling.lossy(
                period, jitter=jitter, loss=loss, max_lost=self.max_lost, seed=seed
            )
        if pattern != "outages":
            is_uniform = pattern == "uniform"
            return Sampling.uniform(T1, T2, seed=seed) if is_uniform else Sampling.sinusoid(T1, T2)
        if clock.mean_interval is None:
            raise InputError("Outages keep to a mean interval. Add --mean-interval.")
        chance = {} if self.chance is None else {"chance": self.chance}
        return Sampling.outages(
            T1, T2, mean_interval=clock.mean_interval, burst=clock.burst, **chance, seed=seed
        )


def _witness(subject: Observer | Design, clock: Timing) -> Witness | list[Sampling]:
    from ....numeric.certify import certify
    from ....numeric.core.systems import as_observer
    from ....numeric.simulation.sampling import Sampling

    observer = as_observer(subject)
    if observer.sensors:
        verdict = certify(observer)
    elif clock.mean_interval is not None:
        verdict = certify(
            observer, clock.T1, clock.T2, mean_interval=clock.mean_interval, burst=clock.burst
        )
    elif clock.burst:
        raise InputError("--burst goes with a mean interval. Add --mean-interval.")
    else:
        verdict = certify(observer, clock.T1, clock.T2)
    if not (witness := verdict.witness):
        raise InputError(f"There is no witness to show. {verdict.message}")
    return witness if witness.sensors else [Sampling.periodic(witness.intervals)]
