"""``ds.intersample``. This module is imported as soon as xarray is, so it loads nothing heavy."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import xarray as xr

from ...numeric.core.checks import suggestion
from ...numeric.core.errors import InputError
from ...numeric.core.results import Design, Status
from .selections import flag_attributes, metric_or_axis, status_of

# Where no point is certified, the first of these that occurs speaks for the rest.
PRECEDENCE = (
    Status.CERTIFIED,
    Status.PENDING,
    Status.EXCLUDED,
    Status.FAILED,
    Status.INCONCLUSIVE,
    Status.INFEASIBLE,
)


@xr.register_dataset_accessor("intersample")
class SweepAccessor:
    """Trade-off questions about a sweep, or about any selection from one.

    See Also
    --------
    intersample.sweep, intersample.open_store : Return a dataset that has it, as ``ds.intersample``.

    Examples
    --------
    >>> import intersample as isa
    >>> ds = isa.sweep(isa.example("oscillator"), "sweep.zarr", T1=0.5, T2=[0.4, 0.8, 1.1])
    >>> ds.intersample.max_T2().to_numpy().tolist()
    [1.1]
    >>> ds.intersample.pareto("T2", "objective", maximize="T2").T2.to_numpy().tolist()
    [1.1, 0.8]
    >>> ds.where(ds.T2 > 1).intersample.best().intersample.design().certificate.T2
    1.1
    >>> ds.intersample.report("sweep.html")
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._ds = dataset

    def counts(self) -> dict[str, int]:
        """Return how many points have each status that occurs."""
        status = self._status()
        totals = xr.Dataset({x.name.lower(): (status == x).sum() for x in Status}).compute()
        return {str(name): int(total) for name, total in totals.items() if total}

    def best(
        self,
        over: str | Sequence[str] | None = None,
        *,
        by: str = "objective",
        maximize: bool = False,
    ) -> xr.Dataset:
        """Keep the best certified design along some axes. Lazy on dask arrays.

        Parameters
        ----------
        over : str or sequence of str, optional
            The axes to tune away, such as ``["delta", "eta"]``. By default all of them.
        by : str
            The variable to minimise. For one that is by state, add the state's name, as in
            ``"error_bound[speed]"``.
        maximize : bool
            Whether to maximise it instead.

        Returns
        -------
        xarray.Dataset
            Without those dimensions. The values chosen along them become variables. Where the
            candidates are masked, or have no value of `by`, the status is EXCLUDED.
        """
        ds, status = self._ds, self._status()
        dims = self._axes(over)
        if not dims:
            return ds
        score = (-1 if maximize else 1) * self._metric(by)
        is_unranked = (status == Status.CERTIFIED) & score.isnull()
        status = status.where(~is_unranked, np.int8(Status.EXCLUDED))
        is_best = (status == Status.CERTIFIED) & (
            score == score.where(status == Status.CERTIFIED, np.inf).min(dims)
        )
        shape = [ds.sizes[dim] for dim in dims]
        position = xr.DataArray(np.arange(np.prod(shape)).reshape(shape), dims=dims)
        chosen = position == position.where(is_best, position.size).min(dims)
        varying = [
            name
            for name, x in ds.variables.items()
            if set(dims) & set(x.dims) and name != "status" and x.dtype.kind in "biuf"
        ]
        picked = {
            name: ds[name].where(chosen).sum(dims, min_count=1, keep_attrs=True) for name in varying
        }
        summary = xr.full_like(status.isel(dict.fromkeys(dims, 0), drop=True), Status.INVALID)
        for outcome in reversed(PRECEDENCE):
            summary = summary.where(~(status == outcome).any(dims), np.int8(outcome))
        summary = summary.assign_attrs(flag_attributes(Status))
        picked = {name: x.transpose(*summary.dims, ...) for name, x in picked.items()}
        best = ds.drop_dims(dims).assign(picked | {"status": summary})
        # Its points are no longer addressed as those of the store are.
        best.encoding = {k: x for k, x in ds.encoding.items() if k != "source"}
        return best

    def max_T2(
        self, *, keep: str | Sequence[str] = "T1", sensor: str | None = None
    ) -> xr.DataArray:
        """Return the largest certified T2 of the grid, or NaN. Lazy on dask arrays.

        Parameters
        ----------
        keep : str or sequence of str
            The axes to keep. Along the others, any certified point counts.
        sensor : str, optional
            With several sensors, the one whose T1 and T2 are meant. By default the only one
            whose T2 varies.

        Returns
        -------
        xarray.DataArray
        """
        status = self._status()
        T1, T2 = self._range_axes(sensor)
        kept = [x for x in status.dims if x == T1] if keep == "T1" else self._axes(keep)
        largest = (
            self._metric(T2)
            .where(status == Status.CERTIFIED, 0)
            .max([x for x in status.dims if x not in kept])
        )
        return (
            largest.where(largest > 0)
            .rename("max_T2")
            .assign_attrs(long_name="largest certified T2")
        )

    def pareto(self, *metrics: str, maximize: str | Sequence[str] = ()) -> xr.Dataset:
        """Return the certified designs that no other beats in every metric. Loads the metrics only.

        Parameters
        ----------
        *metrics : str
            Two or more variables or axes, such as ``"cost_bound", "norm_F"``, or
            ``"T2", "error_bound[speed]"``.
        maximize : str or sequence of str
            Those of them for which more is better.

        Returns
        -------
        xarray.Dataset
            Along the dimension ``point``, best first in the first metric.
        """
        maximize = [maximize] if isinstance(maximize, str) else maximize
        if len(metrics) < 2 or not set(maximize) <= set(metrics):
            raise InputError(
                f"The metrics are {metrics}. Give at least two, with those to maximize among them."
            )
        status = self._status()
        certified = np.flatnonzero(status.to_numpy() == Status.CERTIFIED)
        columns = [self._metric(x).broadcast_like(status).transpose(*status.dims) for x in metrics]
        costs = np.array(
            [x.to_numpy().ravel()[certified] * (-1 if x.name in maximize else 1) for x in columns]
        )
        known = ~np.isnan(costs).any(axis=0)
        unbeaten = certified[known][_undominated(costs[:, known])]
        front = np.unravel_index(unbeaten, status.shape or (1,))
        return self._ds.isel(
            {dim: xr.DataArray(i, dims="point") for dim, i in zip(status.dims, front, strict=False)}
        )

    def at(self, **point: float) -> xr.Dataset:
        """Like ``ds.sel``, but a value need only match the grid's to nine digits.

        Parameters
        ----------
        **point : float
            A value for each axis to fix.

        Returns
        -------
        xarray.Dataset
        """
        ds = self._ds
        self._axes([name for name in point if name not in ds.coords or ds[name].dims])
        for name, value in point.items():
            grid = np.atleast_1d(ds[name])
            if not np.isclose(grid, value, rtol=1e-9, atol=0).any():
                raise InputError(f"{name} = {value} is not on the grid, which has {grid}.")
            if ds[name].dims:
                nearest = (grid == value).argmax() if value in grid else abs(grid - value).argmin()
                ds = ds.isel({name: nearest})
        return ds

    def design(self, **point: float) -> Design:
        """Return one point as a Design, after proving its certificate again.

        Parameters
        ----------
        **point : float
            A value for each axis that still has several, such as ``T1=0.5, T2=0.7``.

        Returns
        -------
        Design
        """
        from .attributes import WIDEST_OPTIONS, completed, unknown_options, warn_of_loss
        from .designs import stored_design

        attributes = self._attributes()
        if unknown_options(attributes):
            warn_of_loss("The dataset", 'The design is given as "hybrid", which covers any gains.')
        ds = self.at(**point).assign_attrs(completed(attributes, WIDEST_OPTIONS))
        ds = ds.assign(status=status_of(ds))
        if several := [str(dim) for dim in ds["status"].dims if ds.sizes[dim] != 1]:
            raise InputError(
                f"This is more than one point. Give a value for {', '.join(several)}, or call"
                " best() first."
            )
        return stored_design(ds.squeeze(list(ds["status"].dims)).compute())

    def report(
        self, path: str | PathLike[str], *, store: str | PathLike[str] | None = None
    ) -> None:
        """Write one web page on which to explore the sweep. It needs no network and no Python.

        Parameters
        ----------
        path : path
            The file to write, such as ``sweep.html``.
        store : path or URL, optional
            What the page's line of Python opens to get a design. By default the store that the
            dataset came from; where that is not known, the line starts from ``ds``.
        """
        from ..report.page import write_report

        write_report(self._ds, self._attributes(), path, store or self._ds.encoding.get("source"))

    def _status(self) -> xr.DataArray:
        self._attributes()
        return status_of(self._ds)

    def _attributes(self) -> dict[str, object]:
        """Return the sweep's attributes, also where the dataset has lost them. Refuse any other."""
        from .attributes import sweep_attributes

        ds = self._ds
        status = ds["status"].attrs if "status" in ds else {}
        return sweep_attributes(ds.attrs, status, ds.variables, "The dataset")

    def _axes(self, names: str | Sequence[str] | None) -> list[str]:
        present = [str(dim) for dim in self._status().dims]
        names = present if names is None else [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in present:
                raise InputError(
                    f"{name!r} is not one of the axes {present}.{suggestion(name, present)}"
                )
        return names

    def _range_axes(self, sensor: str | None) -> tuple[str, str]:
        """Return the names of T1 and T2, which end in a sensor's name where there are several."""
        names = list(map(str, self._ds.variables))
        sensors = [x[3:] for x in names if x.startswith("T2_") and f"T1_{x[3:]}" in names]
        if sensor is None and ("T2" in names or not sensors):
            return "T1", "T2"
        varying = [x for x in sensors if self._ds[f"T2_{x}"].size > 1] or sensors
        if sensor is None and len(varying) == 1:
            sensor = varying[0]
        if sensor not in sensors:
            raise InputError(f"sensor is {sensor!r}. Give one of the sweep's sensors, {sensors}.")
        return f"T1_{sensor}", f"T2_{sensor}"

    def _metric(self, name: str) -> xr.DataArray:
        return metric_or_axis(self._ds, name)


def _undominated(costs: np.ndarray) -> np.ndarray:
    """Return the columns of `costs` that no other is at or below in every row. Ties keep one."""
    front, left = [], np.lexsort(costs[::-1])
    while left.size:
        front.append(int(left[0]))
        left = left[(costs[:, left] < costs[:, left[:1]]).any(axis=0)]
    return np.array(front, int)
