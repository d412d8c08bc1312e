"""Judge given gains, with any method."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from numpy.typing import ArrayLike

from .core.clocks import Sensor
from .core.disturbance import Disturbance
from .core.method import Effort
from .core.progress import progress_bar, warn_if_slow
from .core.results import Design, Verdict
from .core.systems import Noise, Observer, as_observer, structure_of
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
    noise: Noise | None = None,
    disturbance: Disturbance | None = None,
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
    method : str, optional
        As in `design`. Under "lmi" the gains are judged by the paper's Theorem 2.
    QF, QJ, X0, solver, progress
        As in `design`.
    noise : Noise, optional
        Bound the long-run covariance of the error under this noise too.
    disturbance : Disturbance, optional
        Bound each state's error under these disturbances too. It stays within the certificate's
        `error_bound` plus the decaying first error.
    **options

    Returns
    -------
    Verdict
        CERTIFIED, with a certificate and a design to save. Otherwise, under "exact", UNSTABLE with
        a witness, or INCONCLUSIVE. Under "lmi" it is INFEASIBLE, INCONCLUSIVE or FAILED, none of
        which says anything against the gains.

    See Also
    --------
    design : Finds gains, and certifies them.
    max_interval : Finds the largest T2 for which given gains are certified.

    Examples
    --------
    >>> import intersample as isa
    >>> observer = isa.Observer(isa.example("oscillator"), F=[0.097, -0.905])
    >>> isa.certify(observer, 0.5, 1.1).status.name
    'CERTIFIED'
    >>> verdict = isa.certify(observer, 0.5, 1.1, noise=isa.Noise(process=0.01, sensor=0.01))
    >>> verdict.certificate.variance_bound < 0.1
    True
    """
    observer, given = as_observer(observer), given_options(options, _APPLIES)
    if observer.sensors and sensors is None:
        sensors = observer.sensors
    fixed = {"QF": QF, "QJ": QJ, "X0": X0, "solver": solver, "sensors": sensors}
    fixed |= {"noise": noise, "disturbance": disturbance}
    structure = structure_of(observer)
    problem = make_problem(observer.plant, given, method=method, structure=structure, **fixed)
    point = problem.checked_point(problem.range_values(T1, T2) | given)
    observer = replace(observer, sensors=problem.sensors_at(point))
    warn_if_slow(problem)
    with progress_bar("certify", unit="solve", show=progress) as bar:
        return verdict_at(problem, observer, point, Effort(bar.update))
