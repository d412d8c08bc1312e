"""From the typed-in model to the error dynamics and the Lyapunov conditions, in SymPy alone."""

from . import symbols
from .algebra import DerivationError
from .chain import Derivation, derivation
from .lambdified import to_jax
from .model import MODEL, Model
from .rendering import render

__all__ = [
    "MODEL",
    "Derivation",
    "DerivationError",
    "Model",
    "derivation",
    "render",
    "symbols",
    "to_jax",
]
