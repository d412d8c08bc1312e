"""The observer of a nonlinear plant between samples:

    dzhat/dt = A zhat + B u + f(clip(zhat), u),        dS/dt = J S + S J' + W.

The estimate is clipped to the region inside f, where the slopes are known. J is A plus the Jacobian
of f there. So S is the covariance of the error as linearised along the estimate, as in an extended
Kalman filter, and is approximate.
"""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.nonlinear import NonlinearTerms
from ..core.systems import Plant

# Of each state's own size; of the largest state's, below which its rate may be rounding; and of
# the covariance.
RELATIVE_TOLERANCE, LEAST_SHARE, _COVARIANCE_TOLERANCE = 1e-10, 1e-14, 1e-6
# Over more of the fastest time constants than this, an explicit method takes too many steps.
_STIFF = 300


@dataclass(frozen=True)
class NonlinearFlow:
    A: Array
    B: Array
    terms: NonlinearTerms

    @staticmethod
    def of(plant: Plant) -> "NonlinearFlow | None":
        if plant.nonlinear is None:
            return None
        B = np.zeros((plant.n_states, 0)) if plant.B is None else plant.B
        return NonlinearFlow(plant.A, B, plant.nonlinear)

    def rates(self, zhat: Array, u: Array) -> Array:
        """Return ``dzhat/dt``, for one estimate or for rows of them."""
        return zhat @ self.A.T + u @ self.B.T + self.terms.f_at(self.terms.clipped(zhat), u)

    def jacobian(self, zhat: Array, u: Array) -> Array:
        return self.A + self.terms.jacobian_at(self.terms.clipped(zhat), u)

    @np.errstate(all="ignore")
    def advance(
        self, zhat: Array, u: Array, duration: float, S: Array | None = None, W: Array | None = None
    ) -> tuple[Array, Array | None]:
        """Return zhat and S after `duration`. Both are NaN if the integration breaks down."""
        import scipy.integrate  # It is slow to load, and a linear plant never needs it.

        if duration == 0:
            return zhat, S
        n, J = len(zhat), self.jacobian(zhat, u)
        size = np.abs(zhat).max() + duration * np.abs(self.rates(zhat, u)).max()
        start, tolerance = zhat, np.full(n, LEAST_SHARE * size)
        if S is not None and W is not None:
            deviations = np.sqrt(np.abs(S.diagonal()) + duration * W.diagonal())
            sizes = np.outer(deviations, deviations) + LEAST_SHARE * deviations.max() ** 2
            start = np.concatenate([zhat, S.ravel()])
            tolerance = np.concatenate([tolerance, _COVARIANCE_TOLERANCE * sizes.ravel()])

        def rates(_: float, x: Array) -> Array:
            if len(x) == n or W is None:
                return self.rates(x, u)
            JS = self.jacobian(x[:n], u) @ x[n:].reshape(n, n)
            return np.concatenate([self.rates(x[:n], u), (JS + JS.T + W).ravel()])

        end = np.full(len(start), np.nan)
        if np.isfinite(tolerance).all() and np.isfinite(J).all():
            time_constants = duration * np.abs(np.linalg.eigvals(J)).max()
            method = scipy.integrate.LSODA if time_constants > _STIFF else scipy.integrate.DOP853
            solver = method(
                rates,
                0.0,
                start,
                duration,
                rtol=RELATIVE_TOLERANCE,
                atol=tolerance + 1e-150,  # pyright: ignore[reportArgumentType]
                first_step=duration / max(1, 2 * time_constants),
            )
            while solver.status == "running":
                solver.step()
            if solver.status == "finished":
                end = solver.y
        return end[:n], None if len(end) == n else end[n:].reshape(n, n)
