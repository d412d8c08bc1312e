"""The plants and studies that come with the package."""

from pathlib import Path

from ... import data
from ...numeric.core.checks import choice, suggestion
from ...numeric.core.errors import InputError
from .access import as_path

DATA = Path(data.__file__).parent


def example_path(name: str) -> Path:
    """Return the file of an example plant."""
    return DATA / "plants" / f"{choice('The example', name, _names('plants'))}.toml"


def example_or_path(value: object, kind: str = "plants") -> Path:
    """Return the file that `value` names: the user's own if there is one, or else an example."""
    path = as_path(value)
    if path.suffix or path.is_file():
        return path
    if str(value).lower() in (names := _names(kind)):
        return DATA / kind / f"{str(value).lower()}.toml"
    raise InputError(
        f"{value} is neither a file nor one of the examples"
        f" ({', '.join(names)}).{suggestion(str(value), names)}"
    )


def _names(kind: str) -> list[str]:
    return sorted(path.stem for path in (DATA / kind).glob("*.toml"))
