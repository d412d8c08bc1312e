"""Everything that the page is told about a sweep."""

import json
import math
from dataclasses import dataclass

import xarray as xr

from ... import __version__
from ...numeric.claims import shown
from ...numeric.core.checks import Array
from ...numeric.core.errors import InputError
from ...numeric.core.method import OUTAGE_RATE
from ...numeric.core.options import RANGE
from ...numeric.core.results import Status
from ...numeric.methods import all_options
from ..figures import conventions
from ..store.accessor import PRECEDENCE
from ..store.location import Document
from ..store.schema import constant_names
from .packing import Packed, claim_name, packed_floats, packed_integers
from .reduction import FULL_DIGITS, Reduced, reduced
from .wording import Template, claims, python_line, reductions

_NEEDED = ("objective", "cost_bound", "decay_rate", "overshoot")
_FIRST_METRICS = (*_NEEDED, "norm_F", "norm_L")
_PLANT_DIMS = ("state", "state2", "output", "output2", "input")
_OPTIONS = ("method", "structure", "solver", "runs", "samples", "seed")
# Enough to tell any two floats apart.
_MOST_DIGITS = 17


@dataclass(frozen=True)
class Quantity:
    name: str
    long_name: str
    more_is_better: bool


@dataclass(frozen=True)
class Axis(Quantity):
    """`labels` are for people and `literals` for Python. `stride` is in flat positions."""

    scale: conventions.Scale
    positions: list[float]
    labels: list[str]
    literals: list[str]
    stride: int


@dataclass(frozen=True)
class Metric(Quantity):
    packed: Packed


@dataclass(frozen=True)
class Outcome:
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
class Contents:
    title: str
    axes: list[Axis]
    first_axes: list[str]
    outcomes: list[Outcome]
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


def contents(ds: xr.Dataset, attributes: Document, store: str | None) -> Contents:
    """Describe a sweep, or a selection from one. `store` is where Python finds it, if known."""
    if fault := _fault(ds, attributes):
        raise InputError(f"The dataset {fault}. Report the sweep, or a selection from its grid.")
    ds = _as_grid(ds)
    dims = [str(dim) for dim in ds["status"].dims]
    kept = reduced(ds, _metric_names(ds))
    outcomes = _outcomes(ds, kept)
    return Contents(
        title=store.replace("\\", "/").rstrip("/").rpartition("/")[2] if store else "A sweep",
        axes=[_axis(kept.status, name) for name in dims],
        first_axes=conventions.varying_first({name: ds.sizes[name] for name in dims}),
        outcomes=outcomes,
        status=packed_integers(kept.status.to_numpy().ravel()),
        metrics=[Metric(*_quantity(ds[name]), x) for name, x in kept.figures.items()],
        with_gains=packed_integers(kept.with_gains),
        gains=[_matrix(ds[name], x) for name, x in kept.gains.items()],
        constants=[
            _matrix(ds[name], ds[name].to_numpy()[None])
            for name in constant_names()
            if name in ds and ds[name].ndim == 2
        ],
        claims=claims([*dims, *map(str, ds.data_vars)]),
        python=python_line(dims, store),
        options=_options(attributes),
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
    return [name for name in scalars if conventions.role(name) in RANGE | all_options()]


def _fault(ds: xr.Dataset, attributes: Document) -> str | None:
    """Say why `ds` is no grid, or why its claims could not be stated with all that they assume."""
    clocks = [f"_{name}" for name in json.loads(attributes.get("sensors", "{}"))] or [""]
    assumed = [end + clock for clock in clocks for end in RANGE]
    for name in (*_NEEDED, *assumed, *["mean_interval"] * (OUTAGE_RATE.name in ds)):
        if name not in ds.variables:
            return f"lacks {name}"
    if not (ds["status"].dims or _fixed_axes(ds)):
        return "has no axis left"
    for dim in ds["status"].dims:
        if dim not in ds.coords or ds[dim].dtype.kind not in "iuf" or not ds.sizes[dim]:
            return f"has the dimension {dim!r}, which is not an axis with values"
    for dim in _PLANT_DIMS:
        if dim in ds.coords and not ds[dim].dims:
            return f"has only one {dim} of the plant"
    return None if ds["status"].dtype.kind in "iu" else "has a status with gaps, as after where()"


def _metric_names(ds: xr.Dataset) -> list[str]:
    dims = set(ds["status"].dims)
    names = [
        str(name)
        for name, x in ds.data_vars.items()
        if set(x.dims) == dims and x.dtype.kind in "biuf" and name != "status"
    ]
    return [x for x in _FIRST_METRICS if x in names] + sorted(set(names) - set(_FIRST_METRICS))


def _quantity(variable: xr.DataArray) -> tuple[str, str, bool]:
    name = str(variable.name)
    return name, str(variable.attrs.get("long_name", name)), conventions.more_is_better(name)


def _axis(status: xr.DataArray, name: str) -> Axis:
    values = status[name].to_numpy().astype(float)
    return Axis(
        *_quantity(status[name]),
        scale=conventions.scale_of(values),
        positions=conventions.positions(values).tolist(),
        labels=_distinct_labels(name, values.tolist()),
        literals=[repr(x) if math.isfinite(x) else f'float("{x}")' for x in values.tolist()],
        stride=math.prod(status.shape[status.dims.index(name) + 1 :]),
    )


def _distinct_labels(name: str, values: list[float]) -> list[str]:
    for digits in range(FULL_DIGITS, _MOST_DIGITS):
        if len(set(labels := [shown(claim_name(name), x, digits) for x in values])) == len(values):
            return labels
    return list(map(repr, values))


def _outcomes(ds: xr.Dataset, kept: Reduced) -> list[Outcome]:
    """Count the whole grid, and where the page has all of it, just as the page has it."""
    whole = kept.status if kept.status.size == ds["status"].size else ds["status"]
    counts = ds[[]].assign(status=whole).intersample.counts()
    order = [*PRECEDENCE, *Status]
    return [
        Outcome(name, conventions.STATUS_COLORS[x], order.index(x), counts.get(name, 0))
        for x, name in ((x, x.name.lower()) for x in Status)
    ]


def _matrix(variable: xr.DataArray, values: Array) -> Matrix:
    own = [dim for dim in variable.dims if dim in _PLANT_DIMS]
    rows, columns = ([str(x) for x in variable[dim].to_numpy()] for dim in own) if own else ([], [])
    name, long_name, _ = _quantity(variable)
    return Matrix(name, long_name, rows, columns, values.shape[1:], packed_floats(values))


def _options(attributes: Document) -> list[tuple[str, str]]:
    names = _OPTIONS if attributes.get("runs") else _OPTIONS[:3]
    sensors = json.loads(attributes.get("sensors", "{}"))
    return [(name, str(attributes[name])) for name in names if name in attributes] + [
        (f"outputs of {name}", ", ".join(outputs)) for name, outputs in sensors.items()
    ]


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
