"""Design an observer, by either method."""

from typing import Any

from numpy.typing import ArrayLike

from .core import checks
from .core.options import make_problem, scalar_options
from .core.progress import progress_bar, warn_if_slow
from .core.results import Design
from .core.systems import Noise, as_plant
from .linalg.modes import require_detectable
from .methods import designer


def design(
    plant: Any,
    T1: float,
    T2: float,
    *,
    method: str | None = None,
    structure: str = "hybrid",
    QF: ArrayLike = 1.0,
    QJ: ArrayLike = 0.01,
    X0: ArrayLike = 1.0,
    solver: str = "auto",
    delta: float | None = None,
    eta: float | None = None,
    alpha1: float | None = None,
    alpha2: float | None = None,
    decay: float | None = None,
    max_F: float | None = None,
    max_L: float | None = None,
    noise: Noise | None = None,
    progress: bool = True,
) -> Design:
    """Find an observer that is proved to converge whenever the samples are T1 to T2 apart.

    It minimises a bound ``trace(X0 P)`` on the cost: the integral of ``e' QF e``, plus the sum of
    ``e' QJ e`` just before each sample.

    Parameters
    ----------
    plant : Plant or StateSpace
        The plant whose state is to be estimated.
    T1, T2 : float
        The shortest and the longest time between two samples.
    method : {"exact", "lmi"}, optional
        The exact sample-to-sample condition, or the paper's program. By default "lmi" if one of
        its options is given, and "exact" otherwise.
    structure : {"hybrid", "jump", "predictor", "hold"}
        The free gains: L, F and H; F; L and H; or L. "lmi" has "hybrid" and "predictor" only.
    QF, QJ, X0 : float or (n, n) array_like
        Positive definite weights on the error between samples, at a sample, and at the start.
        A number means that multiple of the identity.
    solver : {"auto", "clarabel", "scs"}
        "auto" is Clarabel, and SCS where that breaks down.
    delta, eta : float, optional
        Under "lmi", the scalars of the Lyapunov function. Searched for if left out.
    alpha1, alpha2 : float, optional
        Under "lmi", the penalties on the sizes of L and F. 1 if left out.
    decay : float, optional
        Under "exact", the least decay rate, per unit of time.
    max_F, max_L : float, optional
        Under "exact", hard bounds on the spectral norms of F and L.
    noise : Noise, optional
        Under "exact", minimise instead a bound on the long-run mean of ``e' QF e`` just before a
        sample. Without it the design trusts the sensor completely.
    progress : bool
        Whether a long design shows its progress, on a terminal.

    Returns
    -------
    Design
        The observer, with a certificate that was checked outside the solver.

    Raises
    ------
    InfeasibleError
        If the conditions have no solution.
    InconclusiveError
        If a local search found nothing.
    SolverFailure
        If the solvers broke down.
    InputError
        If an argument is unusable, or the plant is not detectable.

    Examples
    --------
    >>> import intersample as isa
    >>> round(isa.design(isa.example("oscillator"), 0.5, 1.1).objective, 2)
    1.52
    """
    plant = as_plant(plant)
    T1, T2 = checks.sampling_range(T1, T2)
    scalars = scalar_options(
        delta=delta, eta=eta, alpha1=alpha1, alpha2=alpha2, decay=decay, max_F=max_F, max_L=max_L
    )
    problem = make_problem(
        plant,
        scalars,
        method=method,
        structure=structure,
        QF=QF,
        QJ=QJ,
        X0=X0,
        solver=solver,
        noise=noise,
    )
    require_detectable(plant)
    warn_if_slow(plant.n_states)
    with progress_bar("design", unit="solve", show=progress) as bar:
        return designer(problem)(problem, {"T1": T1, "T2": T2, **scalars}, bar.update)
