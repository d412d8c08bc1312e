"""Put the contents, the scripts and the plotting library into one file."""

import json
import os
import re
from dataclasses import asdict
from pathlib import Path
from string import Template

import xarray as xr
from plotly.offline import get_plotlyjs

from ...numeric.core.errors import InputError
from ..files.access import writable, write_text
from ..store.location import Document
from .contents import contents

# They share one scope, and each uses only those before it.
_SCRIPTS = (
    *("unpacking", "sweep", "slice", "elements", "charts", "details"),
    *("front", "limits", "address", "controls", "main"),
)
# The user's part of a URL, or its query, may hold a password.
_SECRET_IN_URL = re.compile(r"://.*[@?]")


def write_report(
    ds: xr.Dataset,
    attributes: Document,
    path: str | os.PathLike[str],
    store: str | os.PathLike[str] | None,
) -> None:
    if writable(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a web page. End it in .html.")
    source = None if store is None or _SECRET_IN_URL.search(str(store)) else os.fspath(store)
    described = json.dumps(asdict(contents(ds, attributes, source)), allow_nan=False)
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        # No name can then close the element that holds it.
        contents=described.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        scripts="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    write_text(path, page)


def _asset(name: str) -> str:
    return (Path(__file__).parent / "assets" / name).read_text(encoding="utf-8")
