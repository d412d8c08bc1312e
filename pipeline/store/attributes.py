"""The attributes of a sweep, which outlive ``to_zarr(mode="a")``.

That call replaces the root's attributes and leaves each variable's alone, so `status` has a copy.
"""

import json
import re
import warnings
from collections.abc import Collection, Mapping

from .location import Document
from .schema import FORMAT, STATUS_ATTRIBUTES, Study, check_format, versions

COPY = "sweep_attributes"
UNKNOWN = "unknown"
# What the variables of a store without the copy cannot tell. Only version 0.1 wrote such stores.
_UNTOLD = ("structure", "solver", "runs", "samples", "seed")
# For a store that has lost them. A proof depends on none of these options.
WIDEST_OPTIONS = {"structure": "hybrid", "solver": "auto", "runs": 0, "samples": 1, "seed": 0}


def sweep_attributes(
    root: Mapping[str, object], status: Mapping[str, object], names: Collection[object], where: str
) -> Document:
    """Return the `root` attributes with ours put back. `names` are those of the variables."""
    found: Document = dict(root)
    copy = status.get(COPY)
    if found.get("format") == FORMAT:
        check_format(found, where)
        ours = json.loads(copy) if isinstance(copy, str) else {}
        # Version 0.1 notes its runs in the root alone.
        if len(found.get("later_runs", ())) > len(ours.get("later_runs", ())):
            ours.pop("later_runs", None)
        found |= ours
    else:
        ours = json.loads(copy) if isinstance(copy, str) else _deduced(status, names)
        found |= {f"user_{name}": found[name] for name in ours.keys() & found.keys()} | ours
    check_format(found, where)
    return found


def unknown_options(attributes: Mapping[str, object]) -> list[str]:
    return [name for name in _UNTOLD if attributes.get(name) == UNKNOWN]


def completed(attributes: Document, options: Mapping[str, object]) -> Document:
    """Take from `options` those that the store has lost."""
    return attributes | {name: options[name] for name in unknown_options(attributes)}


def warn_of_loss(where: str, consequence: str) -> None:
    warnings.warn(
        f'{where} has lost its attributes, probably to to_zarr(mode="a"). Its results are intact.'
        f" {consequence}",
        stacklevel=4,
    )


def with_run(attributes: Document, study: Study) -> Document:
    """Record a solver or versions other than those with which the store began."""
    run = {"solver": study.options()["solver"], "versions": versions()}
    later = attributes.get("later_runs", [])
    if run in [{name: attributes[name] for name in run}, *later]:
        return attributes
    return attributes | {"later_runs": [*later, run]}


def has_run_before(attributes: Document, release: tuple[int, int]) -> bool:
    """Say whether a version before `release` has written to the store."""
    for run in (attributes, *attributes.get("later_runs", [])):
        # Only version 0.1 can have lost its own number.
        version = run.get("versions", {}).get("intersample", "0.1")
        if tuple(map(int, re.findall(r"\d+", version)[:2])) < release:
            return True
    return False


def copy_of(attributes: Document, study: Study) -> dict[str, str]:
    """Return the attribute that `status` carries. It is text, which any file format can hold."""
    names = (*study.attributes(), "later_runs", "assumed")
    return {COPY: json.dumps({name: attributes[name] for name in names if name in attributes})}


def _deduced(status: Mapping[str, object], names: Collection[object]) -> Document:
    meanings = str(status.get("flag_meanings", "")).split()
    is_ours = meanings[:3] == str(STATUS_ATTRIBUTES["flag_meanings"]).split()[:3]
    if not is_ours:
        return {}
    return (
        {"format": FORMAT, "format_version": 1, "method": "lmi" if "P2" in names else "exact"}
        | dict.fromkeys(_UNTOLD, UNKNOWN)
        | ({} if "sim_cost_max" in names else {"runs": 0})
        | {"versions": {}}
    )
