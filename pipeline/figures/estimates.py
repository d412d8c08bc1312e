"""The figure of an observer run on a log: each output beside its residuals, and then the states."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...numeric.core.checks import Array
from ...numeric.core.clocks import sensor_masks
from ...numeric.estimation.plausibility import residual_limits
from ...numeric.estimation.result import Estimate
from . import style
from .limits import limits_without_the_start, settled_row

_MOST_STATES = 20
_SIGMAS = 3
_BOUND_LABEL = "bound, to which the decaying first error adds"
_ESTIMATORS = {"observer": "observer", "kalman": "Kalman filter", "smoother": "smoother"}


class _Band(NamedTuple):
    """How far the truth may lie to either side of a curve, in each row."""

    width: Array
    label: str
    color: str = style.BLUE


def estimate_figure(estimate: Estimate) -> Figure:
    plant = estimate.observer.plant
    p, n = plant.n_outputs, min(plant.n_states, _MOST_STATES)
    figure, panels = style.paired_panels(2 * p + n, "time since the first row")
    drawing = _Drawing(estimate)
    for j, name in enumerate(plant.output_names):
        drawing.output(panels[2 * j], j)
        drawing.residuals(panels[2 * j + 1], j)
        panels[2 * j].set_ylabel(style.literal(name))
        panels[2 * j + 1].set_ylabel("its residual")
    for i, panel in enumerate(panels[2 * p :]):
        drawing.state(panel, i)
        panel.set_ylabel(style.literal(plant.state_names[i]))
    states = "states" if n == plant.n_states else f"first {n} states"
    figure.suptitle(f"The outputs and the {states}, by the {_ESTIMATORS[estimate.filter]}")
    figure.align_ylabels()
    style.legend_below(figure)
    return figure


class _Drawing:
    """Draws the panels of one estimate."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, self._t = estimate, estimate.t
        observer = estimate.observer
        self._sensor_of = np.arange(observer.plant.n_outputs)
        if observer.sensors or not estimate.sensor_names:
            self._sensor_of = sensor_masks(observer.sensors, observer.plant.output_names).argmax(0)
        taken = estimate.sampled_by_sensor[:, self._sensor_of]
        residuals = np.where(taken, estimate.residual, np.nan)
        self._settled = settled_row(residuals, estimate.residual_std, estimate.std)

    def output(self, panel: Axes, j: int) -> None:
        e = self._estimate
        bands = _noise_bands(e, e.yhat_std, j) + self._bound_bands(abs(e.observer.plant.C[j]))
        self._curve(panel, e.yhat[:, j], bands)
        taken = e.y[self._taken(j), j]
        panel.set_ylim(self._limits(e.yhat[:, j], bands, always=taken))
        self._readings(panel, e.y[:, j], j)

    def residuals(self, panel: Axes, j: int) -> None:
        e = self._estimate
        bands = _noise_bands(e, e.residual_std, j)
        if e.certificate and e.error_bound is not None:
            width = np.full(len(self._t), residual_limits(e.observer.plant, e.certificate)[j])
            bands.append(_Band(width, _BOUND_LABEL, style.GREEN))
            flagged = e.implausible & (abs(e.residual[:, j]) > width)
            panel.plot(
                self._t[flagged],
                style.drawable(e.residual[flagged, j]),
                "o",
                color=style.VERMILION,
                markerfacecolor="none",
                markersize=5,
                rasterized=flagged.sum() >= style.MANY_MARKS,
                label="beyond the bound" if flagged.any() else None,
            )
        for band in bands:
            self._band(panel, np.zeros(len(self._t)), band)
        panel.axhline(0, color=style.BLUE, linewidth=0.8)
        widths = [sign * band.width for band in bands for sign in (-1, 1)]
        taken = np.where(self._taken(j), e.residual[:, j], np.nan)
        panel.set_ylim(limits_without_the_start([taken, *widths], self._settled, always=[0]))
        self._readings(panel, e.residual[:, j], j)
        failing = e.inconsistent[:, j]
        style.shade_rows(panel, self._t, failing, "residuals too large", style.PURPLE)

    def state(self, panel: Axes, i: int) -> None:
        e = self._estimate
        bands = _noise_bands(e, e.std, i) + self._bound_bands(np.eye(e.posterior.shape[1])[i])
        self._curve(panel, e.posterior[:, i], bands)
        panel.set_ylim(self._limits(e.posterior[:, i], bands))
        self._shade_uncertified(panel, slice(None))

    def _bound_bands(self, weights: Array) -> list[_Band]:
        """Return the error bound on a sum of the states, in the rows that the claims cover."""
        e = self._estimate
        if e.error_bound is None or e.certified_from is None:
            return []
        is_covered = (self._t >= e.certified_from) & ~e.overdue.any(axis=1)
        width = np.where(is_covered, weights @ e.error_bound, np.nan)
        return [_Band(width, _BOUND_LABEL, style.GREEN)]

    def _taken(self, j: int) -> np.ndarray:
        return self._estimate.sampled_by_sensor[:, self._sensor_of[j]]

    def _limits(
        self, values: Array, bands: list[_Band], always: Array | None = None
    ) -> tuple[float, float]:
        values = style.drawable(values)
        edges = [values + sign * band.width for band in bands for sign in (-1, 1)]
        return limits_without_the_start([values, *edges], self._settled, always)

    def _curve(self, panel: Axes, values: Array, bands: list[_Band]) -> None:
        values = style.drawable(values)
        for band in bands:
            self._band(panel, values, band)
        panel.plot(
            self._t,
            values,
            marker="_" if len(values) == 1 else None,
            color=style.BLUE,
            linewidth=1,
            label="estimate after each row",
            zorder=3,
        )

    def _band(self, panel: Axes, middle: Array, band: _Band) -> None:
        width = style.drawable(band.width)
        rows = np.flatnonzero(np.isfinite(middle + width))
        if not rows.size:
            return
        # Of a long record, draw the outline of blocks of rows, each far narrower than a pixel.
        starts = np.arange(0, len(rows), 1 + len(rows) // style.MANY_MARKS)
        panel.fill_between(
            self._t[rows[starts]],
            np.minimum.reduceat((middle - width)[rows], starts),
            np.maximum.reduceat((middle + width)[rows], starts),
            color=band.color,
            alpha=0.25,
            linewidth=0,
            label=band.label,
        )

    def _readings(self, panel: Axes, values: Array, j: int) -> None:
        """Mark an output's readings. A rejected one that is off the axis goes on its edge."""
        sensor, values = self._sensor_of[j], style.drawable(values)
        rejected = self._estimate.rejected[:, sensor]
        rows = np.flatnonzero(np.isfinite(values) & ~rejected)
        panel.plot(
            self._t[rows],
            values[rows],
            ".",
            color="black",
            markersize=np.clip(60 / np.sqrt(1 + len(rows)), 1, 4),
            rasterized=len(rows) >= style.MANY_MARKS,
            label="reading",
        )
        if rejected.any():
            panel.plot(
                self._t[rejected],
                values[rejected].clip(*panel.get_ylim()),
                "x",
                color=style.VERMILION,
                markersize=4,
                clip_on=False,
                in_layout=False,
                rasterized=rejected.sum() >= style.MANY_MARKS,
                label="rejected by the gate",
                zorder=4,
            )
        self._shade_uncertified(panel, [sensor])

    def _shade_uncertified(self, panel: Axes, sensors: slice | list[int]) -> None:
        e, t = self._estimate, self._t
        outside = e.outside_by_sensor[:, sensors].copy()
        # A silence that lasts to the end has no sample to be flagged.
        outside[-1] |= e.overdue[-1, sensors]
        style.shade_gaps(panel, t, e.sampled_by_sensor[:, sensors], outside)
        if e.outside_region is not None:
            style.shade_rows(panel, t, e.outside_region, "outside the region", style.ORANGE)
        if e.certificate and e.filter == "observer" and e.certified_from != 0:
            before = t <= (np.inf if e.certified_from is None else e.certified_from)
            style.shade_rows(panel, t, before, "before the guarantee starts", style.GREY)


def _noise_bands(e: Estimate, std: Array | None, column: int) -> list[_Band]:
    if std is None:
        return []
    label = f"{_SIGMAS} standard deviations"
    if e.observer.plant.nonlinear:
        label += ", approximate"
    return [_Band(_SIGMAS * std[:, column], label)]
