"""Certified observers for plants that are sampled at irregular times."""

from importlib import import_module as _import_module

from lazy_loader import attach_stub as _attach_stub
from wrapt import when_imported as _when_imported

__version__ = "0.3.0"

# The names of __init__.pyi load on first use, because JAX, cvxpy and dask take seconds.
__getattr__, _, _names = _attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "derive"]  # pyright: ignore


@_when_imported("xarray")
def _register_accessor(_: object) -> None:
    """Give datasets their ``ds.intersample``, without making anyone else wait for xarray."""
    _import_module(".pipeline.store.accessor", __name__)


def __dir__() -> list[str]:
    return [*_names, "__version__"]
