"""Judge given gains, with any method."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from numpy.typing import ArrayLike

from .core.clocks import Sensor
from .core.method import Effort
from .core.progress import progress_bar, warn_if_slow
from .core.results import Design, Verdict
from .core.systems import Observer, as_observer, structure_of
from .methods import given_options, lists_options, make_problem
from .solving import verdict_at

_APPLIES = attrgetter("in_certify")


@lists_options(_APPLIES)
def certify(
    observer: Observer | Design,
    T1: float | None = None,
    T2: float | None = None,
    *,
    sensors: Sequence[Sensor] | None = None,
    method: str | None = None,
    QF: ArrayLike = 1.0,
    QJ: ArrayLike = 0.01,
    X0: ArrayLike = 1.0,
    solver: str = "auto",
    progress: bool = True,
    **options: float | None,
) -> Verdict:
    """Decide whether an observer converges whenever the samples are T1 to T2 apart.

    Parameters
    ----------
    observer : Observer or Design
        The plant and the gains.
    T1, T2 : float
        The shortest and the longest time between two samples. They may be equal.
    sensors : sequence of Sensor, optional
        In place of T1 and T2: groups of outputs, each on its own clock. By default the observer's.
    method : {"exact", "lmi"}, optional
        The exact sample-to-sample condition, or the paper's Theorem 2. By default "lmi" if
        `delta` or `eta` is given, and "exact" otherwise.
    QF, QJ, X0, solver, progress
        As in `design`.
    **options

    Returns
    -------
    Verdict
        CERTIFIED with a certificate. Otherwise, under "exact", UNSTABLE with a witness, or
        INCONCLUSIVE; under "lmi", INFEASIBLE or FAILED, which say nothing against the gains.

    Examples
    --------
    >>> import intersample as isa
    >>> observer = isa.Observer(isa.example("oscillator"), F=[0.097, -0.905])
    >>> isa.certify(observer, 0.5, 1.1).status.name
    'CERTIFIED'
    """
    observer, given = as_observer(observer), given_options(options, _APPLIES)
    if observer.sensors and sensors is None:
        sensors = observer.sensors
    fixed = {"QF": QF, "QJ": QJ, "X0": X0, "solver": solver, "sensors": sensors}
    structure = structure_of(observer)
    problem = make_problem(observer.plant, given, method=method, structure=structure, **fixed)
    point = problem.checked_point(problem.range_values(T1, T2) | given)
    observer = replace(observer, sensors=problem.sensors_at(point))
    warn_if_slow(problem)
    with progress_bar("certify", unit="solve", show=progress) as bar:
        return verdict_at(problem, observer, point, Effort(bar.update))
