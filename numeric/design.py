"""Design an observer, with any method."""

import warnings
from collections.abc import Sequence

from numpy.typing import ArrayLike

from .core.clocks import Sensor
from .core.disturbance import Disturbance
from .core.method import Effort
from .core.progress import progress_bar, warn_if_slow
from .core.results import LARGE_GAP, Design
from .core.systems import Noise, as_plant
from .linalg.modes import blaming_detectability
from .methods import given_options, lists_options, make_problem, require_one_objective
from .solving import design_at
from .typical.gaps import Typical, checked_gaps
from .typical.tuning import design_for_typical


@lists_options()
def design(
    plant: object,
    T1: float | None = None,
    T2: float | None = None,
    *,
    sensors: Sequence[Sensor] | None = None,
    method: str | None = None,
    structure: str = "hybrid",
    QF: ArrayLike = 1.0,
    QJ: ArrayLike = 0.01,
    X0: ArrayLike = 1.0,
    solver: str = "auto",
    noise: Noise | None = None,
    disturbance: Disturbance | None = None,
    typical: Typical | None = None,
    progress: bool = True,
    **options: float | None,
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
    sensors : sequence of Sensor, optional
        In place of T1 and T2: groups of outputs, each on its own clock. Each gets one jump gain,
        certified for every interleaving of the clocks.
    method : {"exact", "scheduled", "sensors", "lmi", "nonlinear"}, optional
        By default the first of these that takes all the other arguments. "lmi" is the paper's
        program. "exact" is the sample-to-sample condition, and allows the next two as well.
        "nonlinear" is the method for a plant with nonlinear terms.
    structure : {"hybrid", "jump", "predictor", "hold", "scheduled"}
        The free gains: L, F and H; F; L and H; L; or a table of F over the time since the last
        sample. "lmi" has "hybrid" and "predictor" only.
    QF, QJ, X0 : float, (n,) or (n, n) array_like
        Positive definite weights on the error between samples, at a sample, and at the start.
        A number means that multiple of the identity, and a flat list a diagonal.
    solver : {"auto", "clarabel", "scs"}
        "auto" is the package's own interior-point method where that is quicker, and otherwise
        Clarabel. Where one breaks down, the next is tried. docs/design.md has the order.
    **options
    noise : Noise, optional
        Minimise instead a bound on the long-run mean of ``e' QF e`` just before a sample, or for a
        nonlinear plant over time. "lmi" does not take it. Without it, the gains only remove a first
        error at the least cost, which can leave a state that the sensor does not measure nearly
        uncorrected: give `noise` or `decay`.
    disturbance : Disturbance, optional
        In place of `noise`: minimise the sum of ``QF[i, i] error_bound[i]^2``. While disturbances
        keep to their limits, each state's error is within its `error_bound` plus the decaying first
        error, at every instant from the first sample on.
    typical : array_like, Sampling or dict, optional
        The gaps that usually occur, such as ``np.diff(t)``. With sensors, a dict of those by the
        sensor's name. With `noise`, minimise the mean of ``e' QF e`` under these gaps, while the
        certified bound on the whole range stays within twice its least. Without it, every gain is
        tuned for the longest gap. It does not go with `decay` or the limits on the gains.
    progress : bool
        Whether a long design shows its progress, on a terminal.

    Returns
    -------
    Design
        The observer, with a certificate that was checked outside the solver.

    Raises
    ------
    InfeasibleError
        If the conditions were found, numerically, to have no solution.
    InconclusiveError
        If a local search found nothing.
    SolverFailure
        If the solvers broke down.
    InputError
        If an argument is unusable, or the plant is not detectable.

    See Also
    --------
    certify : Judges gains from anywhere.
    max_interval : Finds the largest T2 that has a design.
    sweep : Designs at every point of a grid.

    Examples
    --------
    >>> import intersample as isa
    >>> round(isa.design(isa.example("oscillator"), 0.5, 1.1).objective, 2)
    1.52

    A link that loses a tenth of its packets is far better in the mean than in the worst case:

    >>> link = isa.Sampling.lossy(0.25, loss=0.1, max_lost=3)
    >>> noise = isa.Noise(process=0.01, sensor=0.01)
    >>> found = isa.design(isa.example("oscillator"), 0.25, 1, noise=noise, typical=link)
    >>> found.typical_variance < found.objective / 3
    True
    """
    plant, given = as_plant(plant), given_options(options)
    fixed = {"QF": QF, "QJ": QJ, "X0": X0, "solver": solver, "sensors": sensors}
    fixed |= {"noise": noise, "disturbance": disturbance}
    problem = make_problem(plant, given, method=method, structure=structure, **fixed)
    require_one_objective(problem)
    point = problem.checked_point(problem.range_values(T1, T2) | given)
    gaps = None if typical is None else checked_gaps(typical, problem, point)
    warn_if_slow(problem)
    with blaming_detectability(plant), progress_bar("design", unit="solve", show=progress) as bar:
        if gaps is None:
            found = design_at(problem, point, Effort(bar.update))
        else:
            found = design_for_typical(problem, point, gaps, Effort(bar.update))
    if found.gap is not None and found.gap > LARGE_GAP:
        warnings.warn(
            f"The solver stopped short: the optimum may lie {found.gap:.1%} below this objective. "
            "The certificate holds all the same. Try another delta or eta, or method='exact'.",
            stacklevel=2,
        )
    return found
