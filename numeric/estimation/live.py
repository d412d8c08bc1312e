"""The observer run on measurements as they arrive."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import Design
from ..core.signals import elapsed, signal, time_stamps
from ..core.systems import Observer, as_observer
from .system import System, outside_certificate


class LiveObserver:
    """An observer that takes one measurement at a time, on NumPy and SciPy alone.

    It agrees with `estimate` to rounding. A call that raises leaves it as it was.

    Parameters
    ----------
    observer_or_design : Observer or Design
        With a design, gaps outside its certified range are counted.
    zhat0 : (n,) array_like, optional
        The estimate at the time of the first update. Zero by default.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The plant's unit of time. Dates need it.

    Attributes
    ----------
    outside : int
        How many gaps between samples were outside the certified [T1, T2] so far.

    Examples
    --------
    >>> import intersample as isa
    >>> live = isa.LiveObserver(isa.design(isa.example("oscillator"), 0.5, 1.1))
    >>> live.update(0.0, 5.0).shape, live.predict(0.3).shape
    ((2,), (2,))
    """

    def __init__(
        self,
        observer_or_design: Observer | Design,
        *,
        zhat0: ArrayLike | None = None,
        time_unit: str | None = None,
    ) -> None:
        observer = as_observer(observer_or_design)
        self._source, self._plant, self._time_unit = observer_or_design, observer.plant, time_unit
        self._system = System.of(observer, zhat0)
        self._x = self._system.start
        self._time: Any = None
        self._sample_time: Any = None
        self.outside = 0

    def update(self, t: Any, y: ArrayLike | None, *, u: ArrayLike | None = None) -> Array:
        """Take the measurement `y` made at time `t`, and return the estimate just after it.

        Parameters
        ----------
        t : number or datetime
            No earlier than the last update, and later than the last sample.
        y : (p,) array_like or None
            None, or any NaN, means no sample: use that to change the input alone.
        u : (m,) array_like, optional
            The known input from `t` on. It is zero until it is first given.

        Returns
        -------
        (n,) ndarray
        """
        plant, stamp = self._plant, self._stamp(t)
        x = self._state_at(stamp)
        if u is not None:
            if not plant.n_inputs:
                raise InputError("u is given, but the plant has no B. Add B to the plant.")
            new = signal("u", u, 1, plant.input_names)[0]
            np.copyto(x[-plant.n_inputs :], new, where=~np.isnan(new))
        measured = None if y is None else signal("y", y, 1, plant.output_names)[0]
        if measured is not None and not np.isnan(measured).any():
            self._count_gap(stamp)
            x = self._system.jump @ x + self._system.gain @ measured
        self._x, self._time = x, stamp[0]
        return x[: plant.n_states].copy()

    def predict(self, t: Any) -> Array:
        """Return the estimate at time `t`, no earlier than the last update. Nothing changes.

        Parameters
        ----------
        t : number or datetime

        Returns
        -------
        (n,) ndarray
        """
        return self._state_at(self._stamp(t))[: self._plant.n_states]

    def _stamp(self, t: Any) -> np.ndarray:
        stamp = time_stamps("t", t)
        if stamp.size != 1:
            raise InputError(
                f"t holds {stamp.size} times. Give one, or use estimate() for a record."
            )
        return stamp

    def _state_at(self, stamp: np.ndarray) -> Array:
        (duration,) = elapsed(
            "t", stamp, stamp[0] if self._time is None else self._time, self._time_unit
        )
        if duration < 0:
            raise InputError(
                f"t = {stamp[0]} is out of order: the last update was at {self._time}. "
                "Drop a measurement that arrives late."
            )
        return scipy.linalg.expm(self._system.flow * duration) @ self._x

    def _count_gap(self, stamp: np.ndarray) -> None:
        if self._sample_time is not None:
            (gap,) = elapsed("t", stamp, self._sample_time, self._time_unit)
            if gap == 0:
                raise InputError(f"t = {stamp[0]} repeats the last sample's time. Drop the repeat.")
            self.outside += int(outside_certificate(self._source, gap, stamp))
        self._sample_time = stamp[0]

    def __repr__(self) -> str:
        return f"LiveObserver({self._plant!r}, t={self._time}, outside={self.outside})"
