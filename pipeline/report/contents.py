"""Everything that the page is told about a sweep."""

import json
import math
from dataclasses import dataclass

import xarray as xr

from ... import __version__
from ...numeric.claims import all_quantities, shown
from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError
from ...numeric.core.method import OUTAGE_RATE
from ...numeric.core.options import RANGE
from ...numeric.core.results import Status
from ...numeric.core.rounding import shown_range
from ..figures import conventions
from ..store.accessor import PRECEDENCE
from ..store.location import Document
from ..store.schema import GRID_AXES, constant_names
from ..store.selections import PLANT_DIMS, metrics_of, unmasked
from .packing import Packed, claim_name, packed_floats, packed_integers
from .reduction import FULL_DIGITS, Reduced, reduced
from .wording import Template, claims, python_line, reductions

_NEEDED = ("objective", "cost_bound", "decay_rate", "overshoot")
_OPTIONS = ("method", "structure", "solver", "runs", "samples", "seed")
# Enough to tell any two floats apart.
_MOST_DIGITS = 17


@dataclass(frozen=True)
class Named:
    name: str
    long_name: str
    more_is_better: bool


@dataclass(frozen=True)
class Axis(Named):
    """`labels` are for people, and `exact` has every digit. `stride` is in flat positions."""

    scale: conventions.Scale
    positions: list[float]
    labels: list[str]
    exact: list[str]
    stride: int


@dataclass(frozen=True)
class Metric(Named):
    packed: Packed


@dataclass(frozen=True)
class StatusEntry:
    """A status. Where several share a cell of a map, the one of least `precedence` shows."""

    name: str
    color: str
    precedence: int
    count: int


@dataclass(frozen=True)
class Matrix:
    """`values` has one matrix, or for a gain one for each point that has gains."""

    name: str
    long_name: str
    rows: list[str]
    columns: list[str]
    shape: tuple[int, ...]
    values: str


@dataclass(frozen=True)
class PageContents:
    title: str
    axes: list[Axis]
    first_axes: list[str]
    outcomes: list[StatusEntry]
    status: str
    metrics: list[Metric]
    with_gains: str
    gains: list[Matrix]
    constants: list[Matrix]
    claims: list[Template]
    python: Template
    options: list[tuple[str, str]]
    versions: list[tuple[str, str]]
    reductions: list[str]


def contents(ds: xr.Dataset, attributes: Document, store: str | None) -> PageContents:
    """Describe a sweep, or a selection from one. `store` is where Python finds it, if known."""
    ds = unmasked(ds, constant_names())
    if reason := _why_invalid(ds):
        raise InputError(f"The dataset {reason}. Report the sweep, or a selection from its grid.")
    _require_assumptions(ds, attributes)
    ds = _as_grid(ds)
    dims = [str(dim) for dim in ds["status"].dims]
    kept = reduced(ds, _metric_names(ds))
    outcomes = _outcomes(ds, kept)
    states = [str(x) for x in ds["state"].to_numpy()] if "state" in ds.dims else []
    # With an axis dropped, the values of the others do not address one point of the store.
    has_every_axis = set(json.loads(attributes.get(GRID_AXES, "[]"))) <= set(dims)
    return PageContents(
        title=store.replace("\\", "/").rstrip("/").rpartition("/")[2] if store else "A sweep",
        axes=[_axis(ds, kept.status, name) for name in dims],
        first_axes=conventions.varying_first({name: ds.sizes[name] for name in dims}),
        outcomes=outcomes,
        status=packed_integers(kept.status.to_numpy().ravel()),
        metrics=[Metric(*_quantity(ds, name), x) for name, x in kept.figures.items()],
        with_gains=packed_integers(kept.with_gains),
        gains=[_matrix(ds, name, x) for name, x in kept.gains.items()],
        constants=[
            _matrix(ds, name, ds[name].to_numpy()[None])
            for name in constant_names()
            if name in ds and ds[name].ndim in (1, 2)
        ],
        claims=claims([*dims, *map(str, ds.data_vars)], states, str(ds.attrs.get("method"))),
        python=python_line(dims, store if has_every_axis else None),
        options=_options(attributes) + _nonlinear_rows(attributes, states),
        versions=_versions(attributes),
        reductions=reductions(ds["status"], kept),
    )


def _as_grid(ds: xr.Dataset) -> xr.Dataset:
    """Make each axis a sorted dimension, also one that a selection has fixed."""
    dims, fixed = set(ds["status"].dims), _fixed_axes(ds)
    results = [x for x in ds.data_vars if dims <= set(ds[x].dims) and x not in constant_names()]
    ds = ds.drop_vars(fixed).assign(ds[results].expand_dims(fixed).data_vars)
    unsorted = [x for x in ds["status"].dims if not ds.indexes[x].is_monotonic_increasing]
    return ds.sortby(unsorted) if unsorted else ds


def _fixed_axes(ds: xr.Dataset) -> list[str]:
    scalars = [str(name) for name, x in ds.coords.items() if not x.dims]
    return [name for name in scalars if conventions.is_axis(name)]


def _why_invalid(ds: xr.Dataset) -> str | None:
    """Say why `ds` is no grid of designs, if it is not."""
    for name in _NEEDED:
        if name not in ds.variables:
            return f"lacks {name}"
    if not (ds["status"].dims or _fixed_axes(ds)):
        return "has no axis left"
    for dim in ds["status"].dims:
        if dim not in ds.coords or ds[dim].dtype.kind not in "iuf" or not ds.sizes[dim]:
            return f"has the dimension {dim!r}, which is not an axis with values"
    for dim in PLANT_DIMS:
        if dim in ds.coords and not ds[dim].dims:
            return f"has only one {dim} of the plant"
    return None


def _require_assumptions(ds: xr.Dataset, attributes: Document) -> None:
    """Refuse a selection that has dropped something which its claims assume of the sampling."""
    clocks = [f"_{name}" for name in json.loads(attributes.get("sensors", "{}"))] or [""]
    assumed = [end + clock for clock in clocks for end in RANGE]
    swept = json.loads(attributes.get(GRID_AXES, "[]"))
    if OUTAGE_RATE.name in ds or "mean_interval" in swept:
        assumed.append("mean_interval")
    if "burst" in swept:
        assumed.append("burst")
    for name in assumed:
        if name not in ds.variables:
            raise InputError(
                f"The dataset lacks {name}, on which its claims rest. Select without drop=True."
            )
    if "mean_interval" in ds.variables and "burst" not in ds.variables and not swept:
        raise InputError(
            "The dataset does not say whether its sweep had an axis burst, on which its claims"
            " would rest. Open the store with intersample.open_store."
        )


def _metric_names(ds: xr.Dataset) -> list[str]:
    """List the metrics: the objective, what is certified, the gains' norms, and then the rest."""
    first = [*_NEEDED, *all_quantities(), "norm_F", "norm_L"]

    def place(name: str) -> tuple[int, str]:
        variable = name.partition("[")[0]
        return first.index(variable) if variable in first else len(first), variable

    return sorted(metrics_of(ds), key=place)


def _quantity(ds: xr.Dataset, name: str) -> tuple[str, str, bool]:
    return name, conventions.label(ds, name), conventions.more_is_better(name)


def _axis(ds: xr.Dataset, status: xr.DataArray, name: str) -> Axis:
    values = status[name].to_numpy().astype(float)
    return Axis(
        *_quantity(ds, name),
        scale=conventions.scale_of(values),
        positions=conventions.positions(values).tolist(),
        labels=_distinct_labels(name, values.tolist()),
        exact=[repr(x) for x in values.tolist()],
        stride=math.prod(status.shape[status.dims.index(name) + 1 :]),
    )


def _distinct_labels(name: str, values: list[float]) -> list[str]:
    meant = [conventions.as_typed(x) for x in values]
    for digits in range(FULL_DIGITS, _MOST_DIGITS):
        labels = [shown(claim_name(name), x, digits) for x in meant]
        if len(set(labels)) == len(values):
            return labels
    return list(map(repr, values))


def _outcomes(ds: xr.Dataset, kept: Reduced) -> list[StatusEntry]:
    """Count the whole grid, and where the page has all of it, just as the page has it."""
    whole = kept.status if kept.status.size == ds["status"].size else ds["status"]
    counts = ds[[]].assign(status=whole).intersample.counts()
    order = [*PRECEDENCE, *Status]
    return [
        StatusEntry(name, conventions.STATUS_COLORS[x], order.index(x), counts.get(name, 0))
        for x, name in ((x, x.name.lower()) for x in Status)
    ]


def _matrix(ds: xr.Dataset, name: str, values: Array) -> Matrix:
    """Describe a stack of matrices. A vector is shown as one column."""
    labels = [[str(x) for x in ds[dim].to_numpy()] for dim in ds[name].dims if dim in PLANT_DIMS]
    rows = labels[0] if labels else []
    columns = labels[1] if len(labels) > 1 else [""]
    long_name = conventions.label(ds, name)
    return Matrix(name, long_name, rows, columns, values.shape[1:], packed_floats(values))


def _options(attributes: Document) -> list[tuple[str, str]]:
    names = _OPTIONS if attributes.get("runs") else _OPTIONS[:3]
    sensors = json.loads(attributes.get("sensors", "{}"))
    return [(name, str(attributes[name])) for name in names if name in attributes] + [
        (f"outputs of {name}", ", ".join(outputs)) for name, outputs in sensors.items()
    ]


def _nonlinear_rows(attributes: Document, states: list[str]) -> list[tuple[str, str]]:
    """List what adds to each state's rate beyond the matrices, and the region, rounded inwards."""
    nonlinear = json.loads(attributes.get("nonlinear", "{}"))
    terms = zip(states, nonlinear.get("f", []), strict=False)
    rows = [(f"nonlinear term of d({state})/dt", text) for state, text in terms if text != "0"]
    for name, (low, high) in nonlinear.get("region", {}).items():
        ends = shown_range(-math.inf if low is None else low, math.inf if high is None else high)
        rows.append((f"region of {name}", " to ".join(ends)))
    return rows


def _versions(attributes: Document) -> list[tuple[str, str]]:
    """List the versions of every run that has written to the store."""
    runs = [x.get("versions", {}) for x in (attributes, *attributes.get("later_runs", []))]
    names = dict.fromkeys(name for run in runs for name in run)
    found = {x: dict.fromkeys(str(run[x]) for run in runs if x in run) for x in names}
    return [
        *((name, ", then ".join(versions)) for name, versions in found.items()),
        ("store format", str(attributes["format_version"])),
        ("this page", f"intersample {__version__}"),
    ]
