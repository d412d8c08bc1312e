"""Check the options that `estimate` and `LiveObserver` share, and say which go together."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.results import certificate_of, timing_of
from ..core.systems import Observer, Plant, as_noise, as_observer, require_linear
from .gate import Gate
from .handover import Handover
from .runner import Runner
from .step import State
from .system import System

FILTERS = ("observer", "kalman", "smoother")


def runner_for(
    source: object,
    *,
    zhat0: ArrayLike | None = None,
    time_unit: str | None = None,
    noise: object = None,
    std0: ArrayLike | None = None,
    gate: object = None,
    filter: object = "observer",
) -> Runner:
    """Return the runner of an Observer, of a result that holds one, or of a Plant's filter."""
    filter = checks.choice("filter", filter, FILTERS)
    has_no_gains = isinstance(source, Plant) and filter != "observer"
    observer = Observer(source) if has_no_gains else as_observer(source)
    if filter != "observer":
        remedy = "Run a design's own gains. With std0, they start as an extended Kalman filter."
        require_linear(observer.plant, f"filter={filter!r}", remedy)
    certificate, n = certificate_of(source), observer.plant.n_states
    bound = certificate.covariance if certificate else None
    first_std = None if std0 is None else _checked_std0(std0, n)
    first_covariance = bound if first_std is None else np.diag(first_std**2)

    # Each of these options asks for the covariance, which needs both the noise and a start.
    options = {"gate": gate, "std0": std0, "noise": noise}
    asked = [name for name, value in options.items() if value is not None]
    if filter != "observer":
        asked.insert(0, f"filter={filter!r}")
    assumed = as_noise(noise) or (certificate.noise if certificate else None)
    if asked and assumed is None:
        raise InputError(
            f"{asked[0]} needs the noise, and none is known. Design with noise, or give"
            " noise=Noise(process=..., sensor=...). fit_noise finds it from a record."
        )
    if asked and first_covariance is None:
        raise InputError(
            f"{asked[0]} needs a covariance to start from, and there is no certified bound on it."
            " Give std0, the standard deviation of each state's first error."
        )

    system = System.of(observer, zhat0, None if first_covariance is None else assumed)
    if has_no_gains:
        system = system.with_outputs_apart()
    clocks = timing_of(certificate).clocks(len(system.masks))
    S = None if first_covariance is None else np.pad(first_covariance, (0, len(system.flow) - n))
    handover = None
    if first_std is not None and filter == "observer":
        handover = Handover.of(system, first_std, bound)
    return Runner(
        system,
        certificate,
        clocks,
        time_unit,
        start=State(system.start, S),
        filter=filter,
        gate=None if gate is None else Gate.of(gate, observer, system.masks, clocks),
        handover=handover,
    )


def _checked_std0(value: ArrayLike, n: int) -> Array:
    array = checks.real_array("std0", value)
    std0 = np.full(n, array.item()) if array.size == 1 else checks.vector("std0", array, n)
    if (std0 < 0).any():
        raise InputError(f"std0 holds {std0.min():g}. A standard deviation is zero or positive.")
    if std0.max() > 1e100:
        raise InputError(
            f"std0 holds {std0.max():g}, which would overflow. For an unknown start, give about"
            " the largest value that the state can have."
        )
    return std0
