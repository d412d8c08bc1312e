"""Certified observers for linear plants that are sampled at irregular times."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from wrapt import when_imported as _when_imported

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from .numeric.certify import certify as certify
    from .numeric.core.errors import DesignError as DesignError
    from .numeric.core.errors import InconclusiveError as InconclusiveError
    from .numeric.core.errors import InfeasibleError as InfeasibleError
    from .numeric.core.errors import InputError as InputError
    from .numeric.core.errors import SolverFailure as SolverFailure
    from .numeric.core.results import Certificate as Certificate
    from .numeric.core.results import Design as Design
    from .numeric.core.results import Limit as Limit
    from .numeric.core.results import Status as Status
    from .numeric.core.results import Verdict as Verdict
    from .numeric.core.results import Witness as Witness
    from .numeric.core.systems import Noise as Noise
    from .numeric.core.systems import Observer as Observer
    from .numeric.core.systems import Plant as Plant
    from .numeric.design import design as design
    from .numeric.estimation.live import LiveObserver as LiveObserver
    from .numeric.estimation.recorded import Estimate as Estimate
    from .numeric.estimation.recorded import estimate as estimate
    from .numeric.limit import max_interval as max_interval
    from .numeric.simulation.arc import Arc as Arc
    from .numeric.simulation.batch import Runs as Runs
    from .numeric.simulation.batch import simulate_batch as simulate_batch
    from .numeric.simulation.sampling import Sampling as Sampling
    from .numeric.simulation.single import simulate as simulate
    from .pipeline.files.designs import load_design as load_design
    from .pipeline.files.plants import example as example
    from .pipeline.files.plants import load_plant as load_plant
    from .pipeline.store.reading import open_store as open_store
    from .pipeline.sweeps.run import sweep as sweep

# Each name is imported on first use, because JAX, cvxpy and dask take seconds to load.
_NAMES_BY_MODULE = {
    ".numeric.certify": ["certify"],
    ".numeric.core.errors": [
        "DesignError",
        "InconclusiveError",
        "InfeasibleError",
        "InputError",
        "SolverFailure",
    ],
    ".numeric.core.results": ["Certificate", "Design", "Limit", "Status", "Verdict", "Witness"],
    ".numeric.core.systems": ["Noise", "Observer", "Plant"],
    ".numeric.design": ["design"],
    ".numeric.estimation.live": ["LiveObserver"],
    ".numeric.estimation.recorded": ["Estimate", "estimate"],
    ".numeric.limit": ["max_interval"],
    ".numeric.simulation.arc": ["Arc"],
    ".numeric.simulation.batch": ["Runs", "simulate_batch"],
    ".numeric.simulation.sampling": ["Sampling"],
    ".numeric.simulation.single": ["simulate"],
    ".pipeline.files.designs": ["load_design"],
    ".pipeline.files.plants": ["example", "load_plant"],
    ".pipeline.store.reading": ["open_store"],
    ".pipeline.sweeps.run": ["sweep"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_OF)  # pyright: ignore[reportUnsupportedDunderAll]


@_when_imported("xarray")
def _register_accessor(_: object) -> None:
    """Give datasets their ``ds.intersample``, without making anyone else wait for xarray."""
    _import_module(".pipeline.store.accessor", __name__)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(_MODULE_OF[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
