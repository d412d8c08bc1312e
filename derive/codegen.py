"""Write the observer's equations as a NumPy module, so that running it needs no SymPy."""

from .chain import derivation
from .printing import Code

_TEMPLATE = '''"""Generated from derive/model.py by `make generated`. Do not edit."""

from typing import NamedTuple

import numpy as np

from ..core.checks import Array


class ObserverMatrices(NamedTuple):
    """The fields of `derive.dynamics.ObserverDynamics`."""

{fields}


def observer_matrices(
    A: Array, B: Array, C: Array, D: Array, L: Array, F: Array, H: Array
) -> ObserverMatrices:
    n_y, n_z = C.shape
    n_u = B.shape[1]
    return ObserverMatrices(
{entries}
    )  # fmt: skip
'''


def observer_module() -> str:
    """Return the source of numeric/estimation/generated.py."""
    matrices = vars(derivation().observer).items()
    entries = [f"        {name}={Code()(matrix)}," for name, matrix in matrices]
    fields = [f"    {name}: Array" for name, _ in matrices]
    return _TEMPLATE.format(fields="\n".join(fields), entries="\n".join(entries))
