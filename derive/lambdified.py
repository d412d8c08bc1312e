"""The derived matrices as functions of JAX arrays, written by `sympy.lambdify`.

The derivation holds for any size, but lambdify needs numbers for the sizes of identity and zero
blocks. So a function is written for each size at which it is called, and kept.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import sympy

from . import symbols
from .chain import Derivation, derivation
from .model import Model

if TYPE_CHECKING:
    import jax
    from jax.typing import ArrayLike

_SIZES = {symbols.n_z, symbols.n_y, symbols.n_u}


class MatrixFunction:
    """One derived matrix, the `expression`, as a function of its symbols by name.

    It accepts the derivation's other symbols too, so that one dict of values serves every matrix.
    """

    def __init__(self, name: str, expression: sympy.MatrixExpr, model: Model) -> None:
        self.__name__, self.expression = name, expression
        self._arguments = sorted(_by_name(expression.free_symbols))
        in_model = sympy.Tuple(*vars(model).values()).free_symbols
        self._known = _by_name([*vars(symbols).values(), *in_model])
        self._written: dict[frozenset[tuple[Any, int]], Callable[..., Any]] = {}
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(x, inspect.Parameter.KEYWORD_ONLY) for x in self._arguments]
            + [inspect.Parameter("others", inspect.Parameter.VAR_KEYWORD)]
        )

    def __repr__(self) -> str:
        return f"{self.__name__}({', '.join(f'{x}=' for x in self._arguments)})"

    def __call__(self, *unnamed: object, **values: "ArrayLike") -> "jax.Array":
        import jax.numpy as jnp

        if unnamed:
            raise TypeError(f"Give the arguments by name, as in {self}.")
        if unknown := sorted(values.keys() - self._known.keys()):
            raise TypeError(f"{unknown[0]} is not a symbol of the derivation. Call {self}.")
        if missing := [name for name in self._arguments if name not in values]:
            raise TypeError(f"{missing[0]} is missing. Call {self}.")
        # The written code calls `.dot`, and NumPy's own cannot take a traced argument.
        arrays = {name: jnp.asarray(x, dtype=float) for name, x in values.items()}
        sizes = self._sizes({name: x.shape for name, x in arrays.items()})
        return self._at_sizes(sizes)(*(arrays[name] for name in self._arguments))

    def _sizes(self, shapes: dict[str, tuple[int, ...]]) -> dict[Any, int]:
        """Read the sizes from the arguments' shapes. Broadcasting would hide a wrong one."""
        sizes: dict[Any, int] = {}
        for name, shape in shapes.items():
            dimensions = getattr(self._known[name], "shape", ())
            for size, length in zip(dimensions, shape, strict=False):
                sizes.setdefault(size, int(size) if size.is_Integer else length)
            expected = tuple(sizes.get(size, size) for size in dimensions)
            if shape != expected:
                raise ValueError(
                    f"{name} must have the shape {expected}, but it has the shape {shape}. "
                    "For a stack of values, use jax.vmap."
                )
        return sizes

    def _at_sizes(self, sizes: dict[Any, int]) -> Callable[..., Any]:
        if (key := frozenset(sizes.items())) not in self._written:
            numbers = {size: sympy.Integer(length) for size, length in sizes.items()}
            matrix = self.expression.xreplace(numbers)
            if matrix.has(*_SIZES):
                raise TypeError(f"The arguments of {self} do not show its size. Give C as well.")
            arguments = [self._known[name].xreplace(numbers) for name in self._arguments]
            self._written[key] = sympy.lambdify(arguments, matrix, modules="jax")
        return self._written[key]


class JaxMatrices:
    """The matrices of one model as JAX functions. Each is derived when it is first used.

    Attributes
    ----------
    F, G
        The paper's flow and jump matrices, in ``x = (e, theta_tilde)``.
    M
        The paper's M(mu), the quadratic form of the rate of V.
    N, reset, error
        The same system in ``x = (e, theta)``: ``dx/dt = N x``, a sample sends x to ``reset e``, and
        ``e = error x``. Simulation uses these, since a large L would drown A in ``A - L C``.
    process, sensor
        Where the noises enter those: ``process w`` adds to dx/dt, and ``sensor v`` to a jump.
    """

    def __init__(self, derived: Derivation) -> None:
        self._derived = derived

    @cached_property
    def F(self) -> MatrixFunction:
        return MatrixFunction("F", self._derived.error.F, self._derived.model)

    @cached_property
    def G(self) -> MatrixFunction:
        return MatrixFunction("G", self._derived.error.G, self._derived.model)

    @cached_property
    def M(self) -> MatrixFunction:
        return MatrixFunction("M", self._derived.conditions.M, self._derived.model)

    @cached_property
    def N(self) -> MatrixFunction:
        return MatrixFunction("N", self._derived.sampled.N, self._derived.model)

    @cached_property
    def reset(self) -> MatrixFunction:
        return MatrixFunction("reset", self._derived.sampled.reset, self._derived.model)

    @cached_property
    def error(self) -> MatrixFunction:
        return MatrixFunction("error", self._derived.sampled.error, self._derived.model)

    @cached_property
    def process(self) -> MatrixFunction:
        return MatrixFunction("process", self._derived.sampled.process, self._derived.model)

    @cached_property
    def sensor(self) -> MatrixFunction:
        return MatrixFunction("sensor", self._derived.sampled.sensor, self._derived.model)


_matrices_of = cache(JaxMatrices)


def to_jax(model: Model | None = None) -> JaxMatrices:
    """Turn the derived matrices into JAX functions, on which jit, vmap and grad work.

    For the paper's model, with ``He(X) = X + X'`` and ``K = C A - C L C - H C``, they are::

        F = [A - L C, L; K, C L + H]
        G = [I - F C, 0; 0, 0]
        M = [He(P1 (A - L C)) + delta P1,  P1 L + mu K' P2;  *,  mu He(P2 (C L + H)) - delta P2]

    Each takes its symbols by name, at any sizes. The precision is JAX's: float32, unless the call
    is within ``jax.enable_x64()``.

    Parameters
    ----------
    model : Model, optional
        By default the paper's.

    Returns
    -------
    JaxMatrices
        With the functions `F`, `G` and `M`, and those that simulation uses.

    See Also
    --------
    derivation : The same matrices in SymPy.
    render : The derivation as text.

    Examples
    --------
    >>> import intersample as isa
    >>> import jax
    >>> import numpy as np
    >>> m, C = isa.derive.to_jax(), np.array([[1.0, 0.0]])
    >>> gain = np.array([[0.5], [0.25]])
    >>> m.G(C=C, F=gain).tolist()
    [[0.5, 0.0, 0.0], [-0.25, 1.0, 0.0], [0.0, 0.0, 0.0]]
    >>> jax.grad(lambda F: m.G(C=C, F=F).trace())(gain).tolist()
    [[-1.0], [0.0]]
    """
    if model is not None and not isinstance(model, Model):
        raise TypeError(f"model is {model!r}. Give a Model, such as a changed copy of MODEL.")
    return _matrices_of(derivation(model))


def _by_name(candidates: Iterable[object]) -> dict[str, Any]:
    """Keep the symbols that stand for a value."""
    kept = (x for x in candidates if isinstance(x, sympy.Symbol | sympy.MatrixSymbol))
    return {str(x): x for x in kept if x not in _SIZES}
