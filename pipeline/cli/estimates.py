"""Describe an estimate of a log, as fields for JSON and as text for people."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numeric.estimation.result import Estimate
from ..files.logs.log import Log
from .output import outwards, table
from .reports import assumption

_LISTED_ROWS = 10


@dataclass(frozen=True)
class EstimateSummary:
    """Rows are named by their lines, or by their times if several files were merged."""

    estimate: Estimate
    log: Log
    is_merged: bool
    has_std0: bool
    has_gate: bool
    has_other_noise: bool

    def fields(self) -> dict[str, object]:
        e, lines = self.estimate, self.log.lines
        fields: dict[str, object] = {
            "filter": e.filter,
            "rows": len(e.t),
            "samples": int(e.sampled.sum()),
            "gaps_outside": int(e.outside.sum()),
            "outside_lines": lines[e.outside],
            "rows_overdue": int(e.overdue.any(axis=1).sum()),
            "certified_from": e.certified_from,
            "estimate": e.posterior[-1],
        }
        for name, flags in (("outside", e.outside_by_sensor), ("overdue", e.overdue)):
            if e.sensor_names:
                fields[f"{name}_by_sensor"] = dict(zip(e.sensor_names, flags.sum(0), strict=True))
        if e.outside_region is not None:
            fields["outside_region_lines"] = lines[e.outside_region]
        if e.error_bound is not None:
            fields |= {"error_bound": e.error_bound, "implausible_lines": lines[e.implausible]}
        if e.certificate:
            fields["assumes"] = assumption(e.certificate)
        if e.std is not None:
            fields |= {
                "std": e.std[-1],
                "inconsistent_outputs": self._inconsistent_outputs(),
                "mean_nis": self._mean_nis(),
                "rejected": int(e.rejected.sum()),
                "rejected_lines": lines[e.rejected.any(axis=1)],
            }
        return fields

    def text(self) -> str:
        e = self.estimate
        columns = {"state": e.observer.plant.state_names, "last estimate": e.posterior[-1].tolist()}
        if e.std is not None:
            columns["approximate std" if e.observer.plant.nonlinear else "std"] = e.std[-1].tolist()
        if e.error_bound is not None:
            columns["error bound"] = [outwards("error_bound", x) for x in e.error_bound.tolist()]
        parts = [
            table([*self._timing_rows(), *self._residual_rows()]),
            table([list(columns), *zip(*columns.values(), strict=True)]),
        ]
        if e.certificate:
            parts.append("\n".join([assumption(e.certificate), *self._claims_that_lapse()]))
        return "\n\n".join(parts)

    def _timing_rows(self) -> Iterator[list[str]]:
        e = self.estimate
        if e.outside_region is not None:
            yield ["rows outside the region", self._counted(e.outside_region)]
        if e.certificate is None:
            yield ["gaps outside", "not judged, since there is no certificate"]
            return
        for of_sensor, flags in self._by_sensor(e.outside_by_sensor):
            yield [f"gaps outside{of_sensor}", self._counted(flags, "ending ")]
        for of_sensor, flags in self._by_sensor(e.overdue):
            if flags.any():
                first = self._place(flags.argmax())
                yield [f"rows overdue{of_sensor}", f"{flags.sum():,}, the first {first}"]
        if e.filter == "observer":
            yield ["guarantee", self._start_of_the_guarantee()]

    def _start_of_the_guarantee(self) -> str:
        e = self.estimate
        if e.certified_from == 0:
            return "starts at the first row"
        heard, names = e.sampled_by_sensor.any(axis=0), e.sensor_names
        if e.certified_from is None:
            if not heard.all():
                silent = repr(names[heard.argmin()]) if names else "the sensor"
                return f"never starts, since {silent} never reports"
            if e.overdue[-1].any():
                return "never starts, since the log ends with a sensor overdue"
            return "never starts, since the log ends before the Kalman start hands over"
        row, first_rows = np.searchsorted(e.t, e.certified_from), e.sampled_by_sensor.argmax(axis=0)
        wait = f"{e.certified_from:g} {self.log.time_unit or ''}".strip()
        text = f"starts {wait} after the first row, {self._place(row)}"
        if names and row == first_rows.max():
            return f"{text}, when {names[first_rows.argmax()]!r} first reports"
        return f"{text}, after the Kalman start" if self.has_std0 else text

    def _residual_rows(self) -> Iterator[list[str]]:
        e = self.estimate
        if self.has_gate:
            for of_sensor, flags in self._by_sensor(e.rejected):
                yield [f"rejected{of_sensor}", self._counted(flags)]
        if e.error_bound is not None:
            yield ["implausible residuals", self._counted(e.implausible)]
        if e.std is None:
            if e.error_bound is None:
                yield ["residuals", "not checked, since that needs error bars"]
        elif failing := self._inconsistent_outputs():
            yield ["residuals", f"much larger than the noise allows, in {', '.join(failing)}"]
        else:
            yield ["residuals", "no larger than the noise allows"]
        if (mean := self._mean_nis()) is not None:
            yield ["mean NIS", f"{mean:.3g}, where 1 is expected"]

    def _mean_nis(self) -> float | None:
        """Average the rows with no rejection. Without std0, the first error could swamp them."""
        e = self.estimate
        if e.nis is None or not self.has_std0:
            return None
        taken = e.nis[~e.rejected.any(axis=1) & ~np.isnan(e.nis)]
        return float(taken.mean()) if taken.size else None

    def _claims_that_lapse(self) -> Iterator[str]:
        e = self.estimate
        assert e.certificate is not None
        has_bound = e.certificate.covariance is not None
        if e.error_bound is not None:
            yield "Each state's error is within its error bound plus the decaying first error."
        if e.filter != "observer":
            holds = has_bound and not (self.has_gate or self.has_other_noise)
            claims = (
                "Of its claims, only the variance bound holds"
                if holds
                else "None of its claims holds"
            )
            yield f"{claims} for this run of --filter {e.filter}."
        elif self.has_gate:
            but = ", but for the variance bound" if has_bound else ""
            yield f"With the gate, its claims hold where no gap is flagged{but}."
        elif has_bound and self.has_other_noise:
            yield "Its variance bound is for the design's noise, and std for the noise given here."

    def _inconsistent_outputs(self) -> list[str]:
        names, failing = self.estimate.observer.plant.output_names, self.estimate.inconsistent
        return [names[j] for j in np.flatnonzero(failing.any(axis=0))]

    def _by_sensor(self, flags: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        labels = [f" for {name}" for name in self.estimate.sensor_names] or [""]
        return zip(labels, flags.T, strict=True)

    def _place(self, row: int | np.integer) -> str:
        return f"at {self.log.stamps[row]}" if self.is_merged else f"on line {self.log.lines[row]}"

    def _counted(self, flags: np.ndarray, verb: str = "") -> str:
        """Count the flagged rows, and say where the first ones are."""
        places = (self.log.stamps if self.is_merged else self.log.lines)[flags]
        if not places.size:
            return "0"
        shown = ", ".join(map(str, places[:_LISTED_ROWS]))
        if len(places) > _LISTED_ROWS:
            shown += ", ..."
        on_lines = "on line" if len(places) == 1 else "on lines"
        return f"{len(places):,}, {verb}{'at' if self.is_merged else on_lines} {shown}"
