"""Libraries that a plain install leaves out."""

from importlib import import_module
from types import ModuleType

from ...numeric.core.errors import InputError


def require(module: str, extra: str, files: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that these `files` need."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{files} need {module.partition('.')[0]}. Install it with: pip install"
            f' "intersample[{extra}]"'
        ) from None
