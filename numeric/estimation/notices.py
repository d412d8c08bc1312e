"""The warnings of a run: what was not used, what is not covered, and what does not fit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.nonlinear import NonlinearTerms
from ..core.rounding import UP, written
from . import step
from .consistency import CAUSES, WINDOW, RunningCheck, standard_scores, stretches
from .gate import Gate
from .plausibility import beyond_the_bounds, unexplained_rows
from .record import Record
from .result import Estimate
from .run import Run
from .runner import Row, Runner, Snapshot

_LISTED_STRETCHES = 3


def warnings_of(result: Estimate, runner: Runner, record: Record, run: Run) -> Iterator[str]:
    yield from _unused_readings(result, runner, record)
    yield from _uncovered_gaps(result, runner)
    if not np.isfinite(result.posterior[-1]).all():
        yield "The estimate diverged and overflowed."
    yield from _left_region(result, record)
    if runner.gate:
        yield from _gate_without_room(runner, runner.gate, record, run)
    if result.inconsistent.any():
        yield _failed_check(result, runner.system.masks)
    if (unexplained := result.t[unexplained_rows(result)]).size:
        yield beyond_the_bounds(
            f"in {unexplained.size} of the rows, first at t = {unexplained[0]:g}"
        )


class LiveWarnings:
    """The warnings of the gate and of the check, for rows that come one at a time."""

    def __init__(self, runner: Runner, has_std0: bool) -> None:
        self._runner, masks = runner, runner.system.masks
        self._sensor_of: list[int] = masks.argmax(axis=0).tolist()
        self._checks = [RunningCheck(has_std0) for _ in self._sensor_of]
        self._warned_gates: set[int] = set()

    def at_the_start(self) -> Iterator[str]:
        runner, gate = self._runner, self._runner.gate
        ranges = runner.system.observer.sensors or runner.clocks
        for i, own in enumerate(ranges):
            if gate and gate.T2[i] / 2 <= own.T1:
                self._warned_gates.add(i)
                yield (
                    f"{_gate_name(runner, i)} cannot close: it opens after half of T2 = {own.T2:g},"
                    f" and T1 is {own.T1:g}. To reject one reading between two others, design with"
                    f" T2 = {_roomy_T2(2 * own.T2)} or more."
                )

    def after(self, before: Snapshot, row: Row, now: Snapshot) -> Iterator[str]:
        runner, system = self._runner, self._runner.system
        if now.prior.S is None or not any(now.taken) or runner.has_first_move(now):
            return
        for i, gate in enumerate(now.gates):
            if gate.was_forced and i not in self._warned_gates:
                self._warned_gates.add(i)
                wait = runner.between(before.samples.last[i], now.time)
                yield (
                    f"{_gate_name(runner, i)} was forced open at t = {now.time}, {wait:g} after the"
                    " last reading that it took. So it lets outliers in. T2 must be twice their"
                    f" longest run, and here at least {_roomy_T2(wait)}."
                )
        residuals = step.residual_of(system, now.prior, row.y).tolist()
        variances = step.residual_covariance(system, now.prior.S).diagonal().tolist()
        for j, (residual, variance) in enumerate(zip(residuals, variances, strict=True)):
            if not (now.taken[self._sensor_of[j]] and variance > 0):
                continue
            if mean := self._checks[j].add(residual * residual / variance):
                name = system.observer.plant.output_names[j]
                where = f"in its {WINDOW} samples up to t = {now.time}"
                yield f"{_too_large([f'{name!r} has a mean NIS of {mean:.3g} {where}'])} {CAUSES}"


def _too_large(findings: list[str]) -> str:
    return (
        f"The residuals are much larger than the noise allows: {'; '.join(findings)}. It should be"
        " about 1, so the error is larger there than std or a covariance bound says."
    )


def _gate_name(runner: Runner, sensor: int) -> str:
    names = runner.system.sensor_names
    return f"The gate of {names[sensor]!r}" if names else "The gate"


def _roomy_T2(longest_wait: float) -> str:
    """Write a T2 under which the gate stays closed for this long."""
    return written(2.02 * longest_wait, UP, digits=2)


def _unused_readings(result: Estimate, runner: Runner, record: Record) -> Iterator[str]:
    unused = ~np.isnan(record.y) & ~(record.reported @ runner.system.masks)
    if not (partly_filled := unused.any(axis=1).sum()):
        return
    if result.observer.sensors:
        yield (
            f"{partly_filled} of the rows hold only some of a sensor's outputs, and those readings "
            "are not used. If the outputs arrive apart, make each a sensor of its own."
        )
    else:
        yield (
            f"{partly_filled} of the rows are partly filled, and count as no sample. To use "
            "every reading, design with sensors=[...], or with --sensors on the command line."
        )


def _uncovered_gaps(result: Estimate, runner: Runner) -> Iterator[str]:
    names = [sensor.name for sensor in result.observer.sensors]
    if (counts := result.outside_by_sensor.sum(axis=0)).any():
        text = f"{counts.sum()} of the gaps between samples are outside the certified range"
        if runner.clocks[0].mean_interval is not None:
            text += " or break its mean interval"
        if names:
            shares = [f"{n} of {name!r}" for name, n in zip(names, counts, strict=True) if n]
            text += f" ({', '.join(shares)})"
        text += ", so the guarantee does not cover them."
        if not names and runner.clocks[0].mean_interval is None:
            gaps = np.diff(result.t[result.sampled])
            if gaps.size:
                text += (
                    f" The gaps here are from {gaps.min():g} to {gaps.max():g}: design with a T1"
                    " and a T2 that leave room around that."
                )
        yield text
    for i, name in enumerate(names):
        rows, is_silent = result.sampled_by_sensor[:, i], result.overdue[-1, i]
        if is_silent and rows.any():
            yield f"The sensor {name!r} falls silent {result.t[rows][-1]:g} after the first row."
        elif is_silent:
            yield f"The sensor {name!r} never reports, so the guarantee never starts."


def _left_region(result: Estimate, record: Record) -> Iterator[str]:
    terms, flags = result.observer.plant.nonlinear, result.outside_region
    if terms is None or flags is None or not flags.any():
        return
    row = flags.argmax()
    estimates, u = [result.prior[row], result.posterior[row]], record.held.at(result.t[[row]])
    where = f"in {flags.sum()} of the rows, first at t = {result.t[row]:g}"
    yield region_warning(terms, np.asarray(terms.is_outside(estimates, u).any(axis=0)), where)


def region_warning(terms: NonlinearTerms, is_outside: np.ndarray, where: str) -> str:
    name = terms.names[is_outside.argmax()]
    low, high = terms.region[name]
    return (
        f"The estimate or an input is outside the plant's region {where}, where {name} is not in "
        f"[{low:g}, {high:g}]. The claims hold only while the true state is inside. If it does go "
        "there, design for a wider region."
    )


def _gate_without_room(runner: Runner, gate: Gate, record: Record, run: Run) -> Iterator[str]:
    """Name each gate that cannot close or was forced open, and the T2 that would do."""
    roomy = None
    for i, T2 in enumerate(gate.T2):
        gaps = np.diff(record.times[record.reported[:, i]])
        forced = record.times[run.forced[:, i]]
        if gaps.size and np.median(gaps) >= T2 / 2:
            text = f"cannot close: it opens after half of T2 = {T2:g}, and most gaps are longer"
        elif forced.size:
            times = "once," if forced.size == 1 else f"{forced.size} times, first"
            reason = f"half of T2 = {T2:g}" if math.isfinite(T2) else "too many rejections in a row"
            text = f"was forced open {times} at t = {forced[0]:g}, by {reason}"
        else:
            continue
        # How long the outliers last shows only in a run that never has to take one. That run is
        # the Kalman filter's, whose gain suits any gap.
        if roomy is None:
            unforced = replace(runner, gate=gate.never_forced(), filter="kalman", handover=None)
            roomy = Run(unforced, record)
        taken, reported = roomy.taken[:, i], record.reported[:, i]
        waits = np.diff(np.r_[record.times[taken], record.times[reported][-1]])
        remedy = f"Design with T2 = {_roomy_T2(waits.max())} or more to give it room."
        if waits.argmax() == len(waits) - 1:
            remedy += " The rejections last to the record's end, so the model may be at fault."
        yield f"{_gate_name(runner, i)} {text}. So it lets outliers in. {remedy}"


def _failed_check(result: Estimate, masks: np.ndarray) -> str:
    assert result.residual_std is not None
    findings = []
    for j in np.flatnonzero(result.inconsistent.any(axis=0)):
        failing, taken = (
            result.inconsistent[:, j],
            result.sampled_by_sensor[:, masks[:, j].argmax()],
        )
        ends = stretches(failing)
        listed = ", ".join(
            f"{result.t[a]:.6g} to {result.t[b - 1]:.6g}" for a, b in ends[:_LISTED_STRETCHES]
        )
        if len(ends) > _LISTED_STRETCHES:
            listed += f" and in {len(ends) - _LISTED_STRETCHES} more stretches"
        own = result.residual[failing, j], result.residual_std[failing, j], taken[failing]
        with np.errstate(over="ignore"):
            mean = np.nanmean(standard_scores(*own) ** 2)
        name = result.observer.plant.output_names[j]
        findings.append(f"{name!r} has a mean NIS of {mean:.3g} at t = {listed}")
    text = _too_large(findings)
    if rejected := result.rejected.sum():
        text += f" That leaves out the {rejected} readings that the gate rejected."
    return f"{text} {CAUSES}"
