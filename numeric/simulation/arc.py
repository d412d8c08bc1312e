"""The result of one simulation."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..core.checks import Array
from ..core.systems import Observer
from ..estimation.tables import fill_in, left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Arc:
    """A hybrid arc, with a point on each side of every jump.

    Attributes
    ----------
    t, j : (points,) ndarray
        The time, and the number of samples taken so far. Each sensor's sample is a jump.
    z, zhat, error : (points, n) ndarray
        The state, its estimate, and ``z - zhat``.
    theta : (points, p) ndarray
        The injected signal.
    tau : (points,) ndarray
        The timer: the time left until the next sample.
    timers : (points, sensors) ndarray
        The time since each sensor's last sample, or NaN before its first. One clock has one column.
    cost : (points,) ndarray
        The cost J so far. ``cost[-1]`` is that of the whole arc.
    V : (points,) ndarray or None
        The Lyapunov function, if a design was simulated. With sensors it is NaN until all have
        reported, and while one is overdue. Under a mean interval it lacks the factor for what is
        left of the burst, so it may rise.
    sample_times : (samples,) ndarray
        When the samples were taken. Sensors that report at once share a row, as in `estimate`.
    y : (samples, p) ndarray
        What was reported, with NaN for a sensor that did not.
    sampled_by_sensor : (samples, sensors) ndarray of bool
        Which sensors reported.
    outside_by_sensor : (samples + 1, sensors) ndarray of bool
        True at a sample that ends a gap which a design's certificate does not cover. The last row
        is for the gaps that are still open at the end.
    diverged : bool
        Whether the error would grow without bound if these intervals were repeated. For a nonlinear
        plant: whether it overflowed, or ended above ten times its peak in the first half.
    outside_region : (points,) ndarray of bool
        Where the true state or the input is outside the region of a nonlinear plant. No claim
        covers the run from there on.
    observer : Observer
        What was simulated.
    w : (points, n) ndarray or None
        With bounded disturbances, the one on the process, held from each point to the next.
    error_bound : (points, n) ndarray or None
        Then also the certificate's bound on each state, with the term of the first error. NaN
        before the claims start. None if they do not cover the run: its limits, its gaps, or noise.

    See Also
    --------
    simulate : Returns it.
    Runs : The errors and costs of many runs.

    Examples
    --------
    >>> import intersample as isa
    >>> d = isa.design(isa.example("oscillator"), 0.5, 1.1)
    >>> arc = isa.simulate(d, [0, 0.5, 1.5], z0=[1, 0])
    >>> int(arc.j[-1]), arc.diverged
    (3, False)
    >>> figure = arc.plot()
    """

    t: Array
    j: np.ndarray
    z: Array
    zhat: Array
    error: Array
    theta: Array
    tau: Array
    cost: Array
    V: Array | None
    sample_times: Array
    y: Array
    diverged: bool
    observer: Observer
    timers: Array = field(default_factory=left_out)
    sampled_by_sensor: np.ndarray = field(default_factory=left_out)
    outside_by_sensor: np.ndarray = field(default_factory=left_out)
    outside_region: np.ndarray = field(default_factory=left_out)
    w: Array | None = None
    error_bound: Array | None = None

    def __post_init__(self) -> None:
        samples = len(self.sample_times)
        latest = np.r_[np.nan, self.sample_times].take(self.j, mode="clip")
        fill_in(
            self,
            timers=self.t - latest,
            sampled_by_sensor=np.ones(samples, bool),
            outside_by_sensor=np.zeros(samples + 1, bool),
        )
        if not np.size(self.outside_region):
            vars(self)["outside_region"] = np.zeros(len(self.t), bool)

    def plot(self) -> "Figure":
        """Draw the states with their estimates, and the size of the error."""
        from ...pipeline.figures.arcs import arc_figure

        return arc_figure(self)

    def to_xarray(self) -> "Dataset":
        """Return the arc as a labelled dataset."""
        from ...pipeline.datasets import arc_dataset

        return arc_dataset(self)

    def __repr__(self) -> str:
        outcome = "diverged" if self.diverged else f"cost={self.cost[-1]:.5g}"
        return f"Arc(t_end={self.t[-1]:g}, samples={len(self.sample_times)}, {outcome})"
