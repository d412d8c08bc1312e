"""The only mathematics that is typed in: the plant, the observer and the Lyapunov functions."""

from dataclasses import dataclass

from sympy import Expr, Identity, Integer, exp

from . import symbols as s


@dataclass(frozen=True)
class Model:
    """The equations from which everything else is derived.

    Each is a SymPy expression in the symbols of `intersample.derive.symbols`. To derive the
    conditions of another observer, pass a changed copy of `MODEL` to `derivation`.

    Attributes
    ----------
    plant_flow, output
        ``dz/dt`` and ``y``, with the known input ``u`` and the noises ``w`` and ``v``.
    estimate_flow, theta_flow
        ``dzhat/dt`` and ``dtheta/dt`` between samples.
    estimate_jump, theta_jump
        ``zhat`` and ``theta`` just after a sample.
    timer_flow
        ``dtau/dt``. A sample comes at ``tau = 0`` and resets ``tau`` to any value in [T1, T2].
    error, theta_error
        The definitions of ``e`` and ``theta_tilde``.
    V1, V2
        The two parts of the paper's Lyapunov function.
    V_jump
        The Lyapunov function of an observer that only jumps. With several sensors, P depends on
        their clocks.
    V_outages, reserve_jump
        The Lyapunov function under a mean interval, and the reserve ``b`` after an interval T.

    See Also
    --------
    derivation : Derives the error dynamics and the conditions from it.

    Examples
    --------
    An observer whose injected signal decays faster:

    >>> from dataclasses import replace
    >>> from intersample.derive import MODEL, symbols as s
    >>> MODEL.theta_flow
    H*theta
    >>> leaky = replace(MODEL, theta_flow=MODEL.theta_flow - 3 * s.theta)
    """

    plant_flow: Expr
    output: Expr
    estimate_flow: Expr
    theta_flow: Expr
    estimate_jump: Expr
    theta_jump: Expr
    timer_flow: Expr
    error: Expr
    theta_error: Expr
    V1: Expr
    V2: Expr
    V_jump: Expr = s.e.T * s.P * s.e
    V_outages: Expr = exp(2 * s.c * s.b) * s.e.T * s.P * s.e
    reserve_jump: Expr = s.b + s.mean - s.T


_innovation = s.y - s.C * s.zhat - s.D * s.u

MODEL = Model(
    plant_flow=s.A * s.z + s.B * s.u + s.w,
    output=s.C * s.z + s.D * s.u + s.v,
    estimate_flow=s.A * s.zhat + s.B * s.u + s.L * s.theta,
    theta_flow=s.H * s.theta,
    estimate_jump=s.zhat + s.F * _innovation,
    theta_jump=(Identity(s.n_y) - s.C * s.F) * _innovation,
    timer_flow=Integer(-1),
    error=s.z - s.zhat,
    theta_error=s.C * (s.z - s.zhat) - s.theta,
    V1=exp(-s.delta * s.tau) * s.e.T * s.P1 * s.e,
    V2=(1 + s.eta - exp(-s.delta * s.tau)) * s.theta_tilde.T * s.P2 * s.theta_tilde,
)
