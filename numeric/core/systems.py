"""The plant, the observer and the noise."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .biases import hidden_biases, positions_of
from .checks import Array
from .clocks import Schedule, Sensor, checked_sensors
from .errors import InputError
from .nonlinear import NonlinearTerms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .slopes import Slopes

MAX_STATES = 200
MAX_SIGNALS = 200


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plant:
    """The continuous-time plant ``dz/dt = A z + B u``, ``y = C z + D u``.

    Parameters
    ----------
    A : (n, n) array_like
        State matrix.
    C : (p, n) array_like
        Output matrix. A flat array is one output.
    B : (n, m) array_like, optional
        Matrix of the known inputs. A flat array is one input. None if left out.
    D : (p, m) array_like, optional
        Feedthrough of the known inputs. Zero if left out, and None without inputs.
    state_names, output_names, input_names : sequence of str, optional
        Labels for tables and plots. By default ``z1, z2, ...``, ``y1, ...`` and ``u1, ...``.
    nonlinear : NonlinearTerms, optional
        A term ``f(z, u)`` that adds to ``dz/dt``, as `from_equations` finds it. None if linear.

    See Also
    --------
    Plant.from_equations : A plant from its differential equations, which may be nonlinear.
    load_plant, example : A plant from a file, or from the package.

    Examples
    --------
    A mass of 2 under a known force, whose position is measured:

    >>> import intersample as isa
    >>> isa.Plant(A=[[0, 1], [0, 0]], C=[1, 0], B=[0, 0.5], state_names=["position", "speed"])
    Plant(states=2, outputs=1, inputs=1)
    """

    A: Array
    C: Array
    B: Array | None
    D: Array | None
    state_names: tuple[str, ...]
    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    nonlinear: NonlinearTerms | None

    def __init__(
        self,
        A: ArrayLike,
        C: ArrayLike,
        *,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        state_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        nonlinear: NonlinearTerms | None = None,
    ) -> None:
        state = _state_matrix(A)
        output = _signal_matrix("C", C, len(state), state_axis=1)
        inputs, feedthrough = _input_matrices(B, D, *output.shape)
        vars(self).update(A=state, C=output, B=inputs, D=feedthrough)
        vars(self).update(
            state_names=_names("state_names", state_names, "z", self.n_states),
            output_names=_names("output_names", output_names, "y", self.n_outputs),
            input_names=_names("input_names", input_names, "u", self.n_inputs),
            nonlinear=nonlinear,
        )
        if nonlinear is not None and not (
            isinstance(nonlinear, NonlinearTerms)
            and (nonlinear.states, nonlinear.inputs) == (self.state_names, self.input_names)
        ):
            raise InputError(
                f"nonlinear is {nonlinear!r}, which is not in this plant's states and inputs. "
                "Make a nonlinear plant with Plant.from_equations."
            )

    @staticmethod
    def from_equations(
        equations: Mapping[Any, Any],
        *,
        outputs: Mapping[Any, Any] | Sequence[str],
        inputs: Sequence[Any] = (),
        parameters: Mapping[Any, Any] | None = None,
        region: Mapping[Any, Any] | None = None,
    ) -> "Plant":
        """Return the plant ``dz/dt = A z + B u + f(z, u)``, ``y = C z + D u`` of some equations.

        After expanding, A and B take the terms that are a constant times one state or input, and
        f takes the rest. Without a rest, this is an ordinary plant. Text is parsed and never run.
        It may hold numbers, names, ``pi``, ``+ - * / ** ^``, and the functions ``sin cos tan asin
        acos atan atan2 sinh cosh tanh exp log sqrt abs min max``.

        Parameters
        ----------
        equations : dict of str to str or SymPy expression
            The rate of each state, in the order of the states.
        outputs : dict of str to str or SymPy expression, or sequence of str
            What each output measures, which must be linear. Or the states that are measured.
        inputs : sequence of str, optional
            The names of the known inputs.
        parameters : dict of str to float or str, optional
            Constants. Each may be a formula in those before it.
        region : dict of str to (float, float), optional
            The range of each state or input without which a slope of f has no bound. A narrower
            one allows longer gaps. Certificates hold while the true state and the input are in
            the region, and the observer clips its estimate to it inside f. An end may be None.

        Returns
        -------
        Plant

        Raises
        ------
        InputError
            If an equation cannot be read, or f jumps or has no bounded slope in the region.

        See Also
        --------
        Plant.slopes : The box that encloses the Jacobian of f.
        design : Finds jump gains that are certified for every slope in that box.

        Examples
        --------
        >>> import intersample as isa
        >>> pendulum = isa.Plant.from_equations(
        ...     {"angle": "rate", "rate": "-g * sin(angle) - 0.1 * rate + torque"},
        ...     outputs={"encoder": "angle"}, inputs=["torque"], parameters={"g": 9.81},
        ... )
        >>> pendulum.A.tolist(), pendulum.nonlinear.f
        ([[0.0, 1.0], [0.0, -0.1]], ('0', '-9.81*sin(angle)'))
        """
        from .equations import plant_arguments

        _refuse_oversize("A", list(equations) if isinstance(equations, Mapping) else (), MAX_STATES)
        return Plant(**plant_arguments(equations, outputs, inputs, parameters, region))

    @property
    def slopes(self) -> "Slopes | None":
        """The ends ``low, high`` of each entry of Delta in ``de/dt = (A + Delta(t)) e``.

        They enclose the Jacobian of f over the region. In the column of a state that has a region,
        they hold zero too, because the estimate is clipped. None for a linear plant.

        Examples
        --------
        >>> import intersample as isa
        >>> spring = isa.Plant.from_equations(
        ...     {"x": "v", "v": "-x - x**3"}, outputs=["x"], region={"x": (-2, 2)}
        ... )
        >>> [round(float(end[1, 0]), 9) for end in spring.slopes]
        [-12.0, 0.0]
        """
        if self.nonlinear is None:
            return None
        from .slopes import slopes_of

        return slopes_of(self.nonlinear)

    @property
    def n_states(self) -> int:
        """The number of states, n."""
        return len(self.A)

    @property
    def n_outputs(self) -> int:
        """The number of measured outputs, p."""
        return len(self.C)

    @property
    def n_inputs(self) -> int:
        """The number of known inputs, m."""
        return 0 if self.B is None else self.B.shape[1]

    def with_bias(
        self,
        *,
        inputs: str | Sequence[str] = (),
        outputs: str | Sequence[str] = (),
        states: str | Sequence[str] = (),
    ) -> "Plant":
        """Return the plant with one more constant state for each unknown load or offset.

        The new states come last, in the order of the arguments, and are named like ``force_bias``.
        Give them process noise, so that they may drift. If the outputs cannot reveal one, the new
        plant is undetectable, and a warning says so.

        Parameters
        ----------
        inputs : str or sequence of str, optional
            Inputs to which a bias adds: ``u + d`` takes the place of ``u``.
        outputs : str or sequence of str, optional
            Outputs with an offset: ``y = C z + D u + d``.
        states : str or sequence of str, optional
            States to whose rate a bias adds: ``dz/dt = A z + B u + d``.

        Returns
        -------
        Plant

        See Also
        --------
        fit_noise : Finds how fast the biases drift.

        Examples
        --------
        >>> import intersample as isa
        >>> cart = isa.Plant([[0, 1], [0, -2]], [1, 0], B=[0, 0.5], input_names=["force"])
        >>> loaded = cart.with_bias(inputs=["force"])
        >>> loaded.state_names, loaded.A[1].tolist()
        (('z1', 'z2', 'force_bias'), [0.0, -2.0, 0.5])
        """
        n, p = self.n_states, self.n_outputs
        through_inputs = np.zeros((n + p, 0))
        if self.B is not None and self.D is not None:
            through_inputs = np.vstack([self.B, self.D])
        # A bias enters the rates and the outputs through one column of [G; H].
        names, columns = list[str](), []
        for option, given, known, entries in (
            ("inputs", inputs, self.input_names, through_inputs),
            ("outputs", outputs, self.output_names, np.eye(n + p)[:, n:]),
            ("states", states, self.state_names, np.eye(n + p)[:, :n]),
        ):
            chosen = positions_of(f"The bias on {option}", given, known)
            names += [f"{known[i]}_bias" for i in chosen]
            columns.append(entries[:, chosen])
        state_names = [*self.state_names, *names]
        if twice := [name for name in names if state_names.count(name) > 1]:
            raise InputError(
                f"Two states would be named {twice[0]!r}. Leave out one bias, or rename its signal."
            )
        if self.nonlinear:
            _refuse_bias_inside(self.nonlinear, inputs)
        G, H = np.split(np.hstack(columns), [n])
        A, C = np.pad(np.hstack([self.A, G]), [(0, len(names)), (0, 0)]), np.hstack([self.C, H])
        # With f, the linear part alone does not say what the outputs reveal.
        unseen = [] if self.nonlinear else hidden_biases(A, C, len(names))
        if hidden := [state_names[i] for i in unseen]:
            warnings.warn(
                f"The outputs cannot tell {', '.join(hidden)} from a steady change of the other"
                " states, so the plant is undetectable. Leave out a bias, or measure more.",
                stacklevel=2,
            )
        return Plant(
            A,
            C,
            B=None if self.B is None else np.pad(self.B, [(0, len(names)), (0, 0)]),
            D=self.D,
            state_names=state_names,
            output_names=self.output_names,
            input_names=self.input_names,
            nonlinear=self.nonlinear and self.nonlinear.with_states(names),
        )

    def __repr__(self) -> str:
        sizes = f"states={self.n_states}, outputs={self.n_outputs}, inputs={self.n_inputs}"
        return f"Plant({sizes}, nonlinear)" if self.nonlinear else f"Plant({sizes})"


@dataclass(frozen=True, eq=False)
class Gains:
    """The gains of an observer, unchecked. In a search, each may be a stack."""

    L: Array
    F: Array
    H: Array

    def __getitem__(self, name: str) -> Array:
        return getattr(self, name)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Observer:
    r"""The hybrid observer of a plant.

    Between samples, ``dzhat/dt = A zhat + B u + L theta`` and ``dtheta/dt = H theta``.
    At a sample, with ``r = y - C zhat - D u``, ``zhat`` gains ``F r`` and ``theta`` becomes
    ``(I - C F) r``.

    Parameters
    ----------
    plant : Plant or StateSpace
        The plant whose state is estimated.
    L : (n, p) array_like, optional
        Gain between samples. A gain that is left out is zero.
    F : (n, p) array_like, optional
        Gain at a sample.
    H : (p, p) array_like, optional
        Dynamics of the injected signal ``theta``.
    schedule : Schedule, optional
        Jump gains by the time since the last sample. `F` then serves the first sample, and any
        that ends a gap outside the table.
    sensors : sequence of Sensor, optional
        Groups of outputs that report on their own. Each jumps by its outputs' columns of `F`.
        Those that report at one time go in the order listed, each with a fresh residual.

    See Also
    --------
    design : Finds the gains.
    certify : Judges gains from anywhere.

    Notes
    -----
    .. math::

        \dot{\hat z} &= A \hat z + B u + L \theta \\
        \dot\theta &= H \theta \\
        \hat z^+ &= \hat z + F r \\
        \theta^+ &= (I - C F)\, r

    Examples
    --------
    >>> import intersample as isa
    >>> observer = isa.Observer(isa.Plant(A=0, C=1), F=0.5)
    >>> isa.estimate(observer, t=[0, 1, 3], y=[8, 8, 8]).posterior.ravel().tolist()
    [4.0, 6.0, 7.0]
    """

    plant: Plant
    L: Array
    F: Array
    H: Array
    schedule: Schedule | None
    sensors: tuple[Sensor, ...]

    def __init__(
        self,
        plant: object,
        *,
        L: ArrayLike | None = None,
        F: ArrayLike | None = None,
        H: ArrayLike | None = None,
        schedule: Schedule | None = None,
        sensors: Sequence[Sensor] | None = None,
    ) -> None:
        vars(self)["plant"] = as_plant(plant)
        n, p = self.plant.n_states, self.plant.n_outputs
        for name, gain, shape in (("L", L, (n, p)), ("F", F, (n, p)), ("H", H, (p, p))):
            vars(self)[name] = checks.matrix(name, np.zeros(shape) if gain is None else gain, shape)
        several = checked_sensors(sensors, self.plant.output_names) if sensors else ()
        vars(self).update(schedule=schedule, sensors=several if len(several) > 1 else ())
        self._check_clocks()

    def _check_clocks(self) -> None:
        if self.schedule is not None and not isinstance(self.schedule, Schedule):
            raise InputError(f"schedule is {self.schedule!r}. Give Schedule(edges, F).")
        if self.schedule and self.schedule.F.shape[1:] != self.F.shape:
            raise InputError(
                f"The schedule's gains must have shape {self.F.shape}, but they have shape "
                f"{self.schedule.F.shape[1:]}."
            )
        if self.schedule and self.sensors:
            raise InputError("A schedule is for one clock. Leave out the schedule, or the sensors.")
        if (self.schedule or self.sensors) and (self.L.any() or self.H.any()):
            raise InputError(
                f"An observer with {'a schedule' if self.schedule else 'several sensors'} corrects "
                "at the samples only. Leave out L and H."
            )
        if self.plant.nonlinear and (self.schedule or self.L.any() or self.H.any()):
            raise InputError(
                "The observer of a nonlinear plant has one jump gain for each output. Give F "
                "alone, without L, H or a schedule."
            )
        for sensor in self.sensors:
            sensor.checked_range()

    def F_at(self, T: ArrayLike) -> Array:
        """Return the jump gain after an interval `T`, or a stack of them for many intervals.

        That is `F` itself without a schedule, and outside the schedule's range.
        """
        T = checks.real_array("T", T, allow_nan=True)
        if self.schedule is None:
            return np.broadcast_to(self.F, T.shape + self.F.shape) if T.ndim else self.F
        return np.concatenate([self.schedule.F, [self.F]])[self.schedule.cell_of(T)]

    def plot(self) -> "Figure":
        """Draw the schedule: the jump gain against the time since the last sample."""
        from ...pipeline.figures.schedules import schedule_figure

        return schedule_figure(self)

    @property
    def gains(self) -> Gains:
        """L, F and H, without the plant."""
        return Gains(self.L, self.F, self.H)

    def __repr__(self) -> str:
        norms = (f"|{name}|={np.linalg.norm(getattr(self, name), 2):.4g}" for name in "LFH")
        clocks = [repr(self.schedule)] if self.schedule else []
        clocks += [x.name for x in self.sensors]
        return f"Observer({self.plant!r}, {', '.join([*norms, *clocks])})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Noise:
    """White noise on the plant and on the sensor.

    Parameters
    ----------
    process : float, (n,) or (n, n) array_like
        Intensity of the white noise added to ``dz/dt``: a covariance per unit of time.
        A number means that multiple of the identity, and a flat list a diagonal.
    sensor : float, (p,) or (p, p) array_like
        Covariance of the noise added to each sample.

    See Also
    --------
    design : Minimises a bound on the error's variance under this noise.
    certify : Bounds that variance for given gains.

    Examples
    --------
    Noise on the second of two states alone:

    >>> import intersample as isa
    >>> isa.Noise(process=[0, 0.1], sensor=4).process
    array([[0. , 0. ],
           [0. , 0.1]])
    """

    process: Array
    sensor: Array

    def __init__(self, *, process: ArrayLike = 0.0, sensor: ArrayLike = 0.0) -> None:
        for name, value in (("process", process), ("sensor", sensor)):
            array = checks.real_array(f"{name} noise", value)
            array = np.diag(array.ravel()) if checks.is_flat(array) else array
            size = len(array) if array.ndim and array.size else 1
            checks.weight(f"{name} noise", array, size, semidefinite=True)
            vars(self)[name] = checks.frozen(array)

    def matrices(self, plant: Plant) -> tuple[Array, Array]:
        """Return the process intensity and the sensor covariance at the sizes of `plant`."""
        return (
            checks.weight("process noise", self.process, plant.n_states, semidefinite=True),
            checks.weight("sensor noise", self.sensor, plant.n_outputs, semidefinite=True),
        )

    def __repr__(self) -> str:
        process, sensor = (
            f"<{len(x)}x{len(x)}>" if x.size > 1 else f"{x.item():g}"
            for x in (self.process, self.sensor)
        )
        return f"Noise(process={process}, sensor={sensor})"


def as_plant(system: Any) -> Plant:
    """Accept a Plant, or a state-space system of python-control or scipy.signal."""
    if isinstance(system, Plant):
        return system
    if not all(hasattr(system, name) for name in "ABCD"):
        raise InputError(
            f"The plant is a {type(system).__name__}. Give Plant(A, C), load_plant(path), "
            "or a StateSpace of python-control or scipy.signal."
        )
    if getattr(system, "dt", None):
        raise InputError(
            f"The system is discrete-time (dt = {system.dt}), so it does not say what the state "
            "does between irregular samples. Give the continuous-time model."
        )
    return Plant(
        system.A,
        system.C,
        B=system.B,
        D=system.D,
        state_names=getattr(system, "state_labels", None),
        output_names=getattr(system, "output_labels", None),
        input_names=getattr(system, "input_labels", None),
    )


def require_linear(plant: Plant, what: str, remedy: str = "Give a linearised plant.") -> None:
    """Refuse a plant whose nonlinear terms `what` would have to drop."""
    if plant.nonlinear:
        raise InputError(
            f"{what} is for linear plants, but this one has {plant.nonlinear}. {remedy}"
        )


def as_observer(value: object) -> Observer:
    """Accept an Observer, or a result that holds one, such as a Design."""
    observer = getattr(value, "observer", value)
    if not isinstance(observer, Observer):
        raise InputError(
            f"The observer is a {type(value).__name__}. Give Observer(plant, L=..., F=..., H=...) "
            "or the result of design()."
        )
    return observer


def structure_of(observer: Observer) -> str:
    """Return the structure under which given gains are judged."""
    return "scheduled" if observer.schedule else "hybrid"


def as_noise(value: object) -> Noise | None:
    """Accept a Noise, or None for no noise."""
    if value is not None and not isinstance(value, Noise):
        raise InputError(f"noise is {value!r}. Give Noise(process=..., sensor=...).")
    return value


def _refuse_bias_inside(terms: NonlinearTerms, inputs: str | Sequence[str]) -> None:
    for i in positions_of("The bias on inputs", inputs, terms.inputs):
        if (name := terms.inputs[i]) in terms.used_names:
            raise InputError(
                f"{name} is part of a nonlinear term, so its bias may need a region. Write it into "
                f"the equations: ({name} + {name}_bias), and a state {name}_bias with the rate 0."
            )


def _refuse_oversize(name: str, value: object, limit: int) -> None:
    # Looks at the declared shape only: a sparse matrix may be far too large to expand.
    shape = getattr(value, "shape", None) or (len(value) if isinstance(value, Sequence) else 1,)
    if max(shape) > limit and not isinstance(value, str):
        raise InputError(
            f"{name} has {max(shape)} rows or columns, and the limit is {limit}. "
            "Reduce the model first."
        )


def _state_matrix(value: object) -> Array:
    _refuse_oversize("A", value, MAX_STATES)
    A = checks.real_array("A", value)
    if A.size == 1 and A.ndim < 2:
        A = A.reshape(1, 1)
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not A.size:
        raise InputError(
            f"A must be square, with a row for each state, but it has shape {A.shape}."
        )
    return checks.frozen(A)


def _signal_matrix(name: str, value: object, n: int, *, state_axis: int) -> Array:
    _refuse_oversize(name, value, MAX_SIGNALS)
    array = checks.real_array(name, value)
    given = array.shape
    if array.ndim < 2:
        array = np.expand_dims(array.ravel(), 1 - state_axis)
    if array.ndim != 2 or array.shape[state_axis] != n or not array.size:
        expected = f"(outputs, {n})" if state_axis else f"({n}, inputs)"
        transposed = len(given) == 2 and array.size and given[1 - state_axis] == n
        raise InputError(
            f"{name} must have shape {expected} to match A, but it has shape {given}."
            + (" Transpose it." if transposed else "")
        )
    return checks.frozen(array)


def _input_matrices(B: object, D: object, p: int, n: int) -> tuple[Array | None, Array | None]:
    _refuse_oversize("B", B, MAX_SIGNALS)
    _refuse_oversize("D", D, MAX_SIGNALS)
    feedthrough = checks.real_array("D", 0 if D is None else D)
    if B is None or not checks.real_array("B", B).size:
        if feedthrough.any():
            raise InputError("D is not zero, but B is missing. Give B too, even if it is zero.")
        return None, None
    inputs = _signal_matrix("B", B, n, state_axis=0)
    shape = (p, inputs.shape[1])
    # MATLAB users write D = 0 at any size.
    if feedthrough.size <= 1 and not feedthrough.any():
        feedthrough = np.zeros(shape)
    return inputs, checks.matrix("D", feedthrough, shape)


def _names(name: str, given: Iterable[str] | None, prefix: str, size: int) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{prefix}{i + 1}" for i in range(size))
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    if (
        not all(isinstance(x, str) and x for x in names)
        or not len(names) == len(set(names)) == size
    ):
        raise InputError(f"{name} must be {size} different strings, but it is {given!r}.")
    return tuple(map(str, names))
