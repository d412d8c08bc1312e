"""What design, certify and max_interval return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from os import PathLike
from typing import TYPE_CHECKING

from . import checks
from .checks import Array
from .clocks import Sensor
from .disturbance import Disturbance, disturbance_in
from .rounding import DOWN, UP, shown_range, upper_trace, written
from .systems import Noise, Observer, Plant
from .timing import Timing

if TYPE_CHECKING:
    from ...pipeline.export.writing import Export

# The parts that are fields of `Certificate`, as they are in format 1. Later ones are in `parts`.
NAMED_PARTS = ("P", "cost_bound", "decay_rate", "overshoot", "covariance", "P2", "delta", "eta")
# These two are held by its field `noise`.
NOISE_PARTS = ("process_noise", "sensor_noise")
# A design whose `gap` is larger has fallen short of its optimum, and the caller is told.
LARGE_GAP = 0.01


class Status(IntEnum):
    """The outcome of a certification, or of one point of a sweep.

    Attributes
    ----------
    PENDING
        Not computed yet.
    CERTIFIED
        Proved to converge for every sampling sequence in the range.
    INFEASIBLE
        The conditions were found, numerically, to have no solution.
    INVALID
        A grid point whose values contradict each other, such as T1 > T2.
    FAILED
        The solvers broke down.
    UNSTABLE
        A sampling sequence in the range diverges.
    INCONCLUSIVE
        Neither a proof nor a counterexample was found.
    EXCLUDED
        Only in a selection from a sweep: masked by ``where``, or without a value of the variable
        by which `best` chose.

    See Also
    --------
    Verdict : Has a status.
    sweep : Keeps one for each point.

    Examples
    --------
    >>> import intersample as isa
    >>> isa.certify(isa.Observer(isa.Plant(A=1, C=1), F=0.9), 0.5, 1).status.name
    'CERTIFIED'
    >>> isa.Status(2).name  # a code from a store
    'INFEASIBLE'
    """

    PENDING = 0
    CERTIFIED = 1
    INFEASIBLE = 2
    INVALID = 3
    FAILED = 4
    UNSTABLE = 5
    INCONCLUSIVE = 6
    EXCLUDED = 7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate:
    """A proof that an observer converges whenever the samples are T1 to T2 apart.

    With ``t1`` the first sample and ``e1`` the error just before it,
    ``|e(t)| <= overshoot * exp(-decay_rate * (t - t1)) * |e1|`` for all ``t >= t1``,
    and the cost from then on is at most ``e1' P e1``. For a nonlinear plant, every claim holds
    only until the true state or the input first leaves the plant's region.

    Attributes
    ----------
    method : str
        The method, such as "exact" or "lmi".
    T1, T2 : float
        The range of intervals that it covers. With `sensors`, the least T1 and the largest T2.
    sensors : tuple of Sensor
        Each sensor with its own range, or nothing for one clock. The first sample is then the one
        with which every sensor has reported, and ``e1`` is the error just after it.
    mean_interval, burst : float or None
        If given, it covers only sequences in which any k intervals in a row last at most
        ``k * mean_interval + burst``.
    P : (n, n) ndarray
        The Lyapunov matrix. Under "lmi" it is the paper's P1.
    cost_bound : float
        ``trace(X0 P)``, rounded up.
    decay_rate, overshoot : float
        The envelope of the error, in the Euclidean norm.
    QF, QJ, X0 : (n, n) ndarray
        The weights on the error between samples, at a sample, and at the start.
    noise : Noise or None
        The noise that `covariance` is for.
    covariance : (n, n) ndarray or None
        A bound on the long-run covariance of the error just before a sample.
    disturbance : Disturbance or None
        The limits that `error_bound` is for.
    error_bound : (n,) ndarray or None
        While the disturbances keep to those limits, for all ``t >= t1``,
        ``|e_i(t)| <= error_bound[i] + overshoot * exp(-decay_rate * (t - t1)) * |e1|``.
    mean_square_bound : float or None
        For a nonlinear plant with noise, in place of `covariance`: the mean of the integral of
        ``e' QF e`` is at most a constant plus this times the time, until the state first leaves
        the region.
    parts : mapping of str to ndarray
        What else its method and its claims keep, for the proof.
    P2, delta, eta : (p, p) ndarray, float, float, or None
        The parts of the paper's certificate, which also have these names of their own.

    See Also
    --------
    design, certify : Prove one.
    Witness : The counterexample to one.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> c = d.certificate
    >>> c.method, c.T1, c.T2
    ('exact', 0.5, 1.1)
    >>> arc = isa.simulate(d, [0, 1.1, 1.6, 2.7], z0=[1, 0])
    >>> bool(arc.cost[-1] <= c.P[0, 0])
    True
    """

    method: str
    T1: float
    T2: float
    P: Array
    cost_bound: float
    decay_rate: float
    overshoot: float
    QF: Array
    QJ: Array
    X0: Array
    noise: Noise | None = None
    covariance: Array | None = None
    sensors: tuple[Sensor, ...] = ()
    mean_interval: float | None = None
    burst: float | None = None
    parts: Mapping[str, Array] = field(default_factory=dict)
    P2: Array | None = None
    delta: float | None = None
    eta: float | None = None

    def __post_init__(self) -> None:
        for name in ("P", "QF", "QJ", "X0", "P2", "covariance"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = checks.frozen(checks.real_array(name, value))
        parts = {name: checks.frozen(checks.real_array(name, x)) for name, x in self.parts.items()}
        vars(self)["parts"] = parts

    @property
    def timing(self) -> Timing:
        """The range, the sensors, the mean interval and the burst, as one record."""
        return Timing(self.T1, self.T2, self.mean_interval, self.burst or 0.0, self.sensors)

    @property
    def variance_bound(self) -> float | None:
        """``trace(QF covariance)`` rounded up, or None without noise."""
        return None if self.covariance is None else upper_trace(self.QF, self.covariance)

    @property
    def disturbance(self) -> Disturbance | None:
        """The limits on the disturbances that `error_bound` assumes, or None."""
        return disturbance_in(self.parts)

    @property
    def error_bound(self) -> Array | None:
        """The most that they add to each state's error, beside the decaying first error."""
        return self.parts.get("error_bound")

    @property
    def mean_square_bound(self) -> float | None:
        """For a nonlinear plant with noise, the bound on the mean of ``e' QF e`` over time."""
        bound = self.parts.get("mean_square_bound")
        return None if bound is None else float(bound)

    def __repr__(self) -> str:
        ranges = {x.name: x for x in self.sensors} or {"T": self}
        shown = [f"{k}=[{', '.join(shown_range(x.T1, x.T2))}]" for k, x in ranges.items()]
        if self.mean_interval is not None:
            shown.append(f"mean_interval={written(self.mean_interval, DOWN)}")
            shown.append(f"burst={written(self.timing.burst, DOWN)}")
        if self.error_bound is not None:
            shown.append(f"error_bound=[{', '.join(written(x, UP, 4) for x in self.error_bound)}]")
        return (
            f"Certificate({self.method}, {', '.join(shown)}, "
            f"cost_bound={written(self.cost_bound, UP, 5)}, "
            f"decay_rate={written(self.decay_rate, DOWN, 4)}, "
            f"overshoot={written(self.overshoot, UP, 4)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Witness:
    r"""A sampling pattern under which the error diverges. `simulate` takes it as `times`.

    Attributes
    ----------
    intervals : ndarray
        Times between samples, to be repeated for ever.
    spectral_radius : float
        The factor, above 1, by which the error grows in each repetition.
    direction : (n,) ndarray
        An initial error that grows at that rate.
    sensors : tuple of str
        With several sensors, the name of the one that reports before each interval. An interval
        is zero between two that report at once.

    See Also
    --------
    certify : Returns one for gains that diverge.
    simulate : Shows the divergence.

    Notes
    -----
    With :math:`\Phi(T)` the map of the error from just before one sample to just before the next,
    one repetition multiplies the error by :math:`\Phi(T_k) \cdots \Phi(T_1)`, over its `intervals`.
    That product is proved to have an eigenvalue outside the unit circle.

    Examples
    --------
    >>> import intersample as isa
    >>> observer = isa.Observer(isa.Plant(A=1, C=1), F=0.5)
    >>> witness = isa.certify(observer, 0.5, 1).witness
    >>> witness.intervals.tolist(), round(witness.spectral_radius, 3)  # (1 - F) exp(A T)
    ([1.0], 1.359)
    """

    intervals: Array
    spectral_radius: float
    direction: Array
    sensors: tuple[str, ...] = ()

    def __repr__(self) -> str:
        intervals = ", ".join(f"{T:.6g}" for T in self.intervals)
        sensors = f", sensors={list(self.sensors)}" if self.sensors else ""
        growth = f"spectral_radius={self.spectral_radius:.7g}"
        return f"Witness(intervals=[{intervals}]{sensors}, {growth})"


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The answer of `certify`. It is true only if the observer is certified.

    Attributes
    ----------
    status : Status
        The outcome.
    certificate : Certificate or None
        The proof, if the status is CERTIFIED.
    witness : Witness or None
        The counterexample, if the status is UNSTABLE.
    message : str
        The outcome in words.
    design : Design or None
        If the status is CERTIFIED, the gains with their certificate: to save, run or export.

    See Also
    --------
    certify : Returns it.
    Certificate, Witness : The evidence for and against.

    Examples
    --------
    >>> import intersample as isa
    >>> observer = isa.Observer(isa.Plant(A=1, C=1), F=0.5)
    >>> bool(isa.certify(observer, 0.2, 0.6))
    True
    >>> isa.certify(observer, 0.2, 1).status.name
    'UNSTABLE'
    """

    status: Status
    certificate: Certificate | None = None
    witness: Witness | None = None
    message: str = ""
    design: "Design | None" = None

    def __bool__(self) -> bool:
        return self.status is Status.CERTIFIED

    def __repr__(self) -> str:
        return f"Verdict({self.status.name}, {self.certificate or self.witness or self.message!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """An observer with its certificate.

    Attributes
    ----------
    observer : Observer
        The plant and the gains.
    certificate : Certificate
        The proof of convergence.
    objective : float
        What was minimised: the cost bound, with noise the variance bound, or with a disturbance
        the sum of ``QF[i, i] error_bound[i]^2``. Under "lmi" it includes the gains' penalties.
        For a nonlinear plant with noise it is the mean-square bound.
    structure : {"hybrid", "jump", "predictor", "hold", "scheduled"}
        Which gains were free.
    options : mapping of str to float
        Those of ``alpha1, alpha2, decay, max_F, max_L`` that applied.
    gap : float or None
        Under "lmi", the share of the objective that may lie above the optimum at this delta and
        eta, by the solver's dual value. It is not proved and not saved.
    typical_variance : float or None
        With `typical`, the mean of ``e' QF e`` just before a sample under those gaps. It is not
        proved and not saved.

    See Also
    --------
    design : Returns it.
    load_design : Reads what `save` wrote.
    estimate, LiveObserver, simulate : Run it.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> d.observer.F.shape, d.certificate.T2
    ((2, 1), 1.1)
    >>> d.save("observer.json")
    >>> d.export("observer.h").precision
    'double'
    """

    observer: Observer
    certificate: Certificate
    objective: float
    structure: str
    options: Mapping[str, float] = field(default_factory=dict)
    gap: float | None = None
    typical_variance: float | None = None

    @property
    def plant(self) -> Plant:
        """The plant that the observer is for."""
        return self.observer.plant

    def save(self, path: str | PathLike[str]) -> None:
        """Write the design as JSON, or for MATLAB if `path` ends in ``.mat``."""
        from ...pipeline.files.designs import save_design

        save_design(self, path)

    def export(
        self, path: str | PathLike[str], *, name: str = "observer", precision: str = "double"
    ) -> "Export":
        """Prove the design again, and write its observer as one C99 header.

        Parameters
        ----------
        path : str or path
            The header to write.
        name : str, optional
            A C identifier, with which every name in the header begins.
        precision : {"double", "float"}, optional
            With "float", the claims are proved for the gains as rounded, or the export is refused.

        Returns
        -------
        Export
            What the header claims, its work for a step, and for "float" its error against double.
        """
        from ...pipeline.export.writing import export_design

        return export_design(self, path, name, precision)

    def __repr__(self) -> str:
        objective = written(self.objective, UP, 5)
        return f"Design({self.structure}, objective={objective}, {self.certificate!r})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Limit:
    """The answer of `max_interval`: how far apart the samples may be.

    Attributes
    ----------
    T1 : float
        The shortest interval, as given.
    T2 : float or None
        The largest T2 that was certified, or None if not even T2 = T1 was.
    ceiling : float
        For a plant, the first period that was found, numerically, to hide a mode which does not
        decay. For given gains, the least T2 with a witness, which is proved. Else infinity.
    observer : Observer or None
        The observer that is certified on [T1, T2].
    certificate : Certificate or None
        Its certificate.
    witness : Witness or None
        For given gains, the pattern that diverges at the ceiling.
    message : str
        What stopped the search, in words.

    See Also
    --------
    max_interval : Returns it.

    Examples
    --------
    >>> import intersample as isa
    >>> limit = isa.max_interval(isa.Observer(isa.Plant(A=1, C=1), F=0.5), T1=0.1)
    >>> round(limit.T2, 2), round(limit.ceiling, 2)  # (1 - F) exp(A T) = 1 at T = log(2)
    (0.69, 0.69)
    """

    T1: float
    T2: float | None
    ceiling: float
    observer: Observer | None
    certificate: Certificate | None
    witness: Witness | None = None
    message: str = ""

    def __repr__(self) -> str:
        T2 = "None" if self.T2 is None else written(self.T2, DOWN, 7)
        return f"Limit(T1={self.T1:g}, T2={T2}, ceiling={written(self.ceiling, UP, 7)})"


def certificate_of(source: object) -> Certificate | None:
    """Return the certificate of a Design or a Limit. A bare Observer has none."""
    return getattr(source, "certificate", None)


def timing_of(certificate: Certificate | None) -> Timing:
    """Return the sampling that is assumed. Without a certificate, no gap is flagged."""
    return certificate.timing if certificate else Timing()
