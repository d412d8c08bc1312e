"""The derivation as a sequence of explained steps, ready to be rendered."""

from sympy import BlockMatrix

from . import symbols as s
from .algebra import blocks
from .chain import Derivation
from .document import Equation, Section
from .network_steps import network_steps


def steps(derived: Derivation) -> list[Section]:
    """Return the steps from the model to the conditions."""
    one_clock = (_model, _errors, _flow, _jump, _design, _exact)
    return [stage(derived) for stage in one_clock] + network_steps(derived) + [_bounded(derived)]


def _model(derived: Derivation) -> Section:
    model = derived.model
    return Section(
        "The model",
        [
            "The plant, with a known input $u$, process noise $w$ and sensor noise $v$:",
            Equation("dz/dt", r"\dot{z}", model.plant_flow),
            Equation("y", "y", model.output),
            "The observer between samples:",
            Equation("dzhat/dt", r"\dot{\hat{z}}", model.estimate_flow),
            Equation("dtheta/dt", r"\dot{\theta}", model.theta_flow),
            Equation("dtau/dt", r"\dot{\tau}", model.timer_flow),
            r"A sample comes when the timer $tau|\tau$ reaches 0. The timer restarts anywhere in "
            "$[T1, T2]|[T_1, T_2]$, and the observer jumps:",
            Equation("zhat+", r"\hat{z}^+", model.estimate_jump),
            Equation("theta+", r"\theta^+", model.theta_jump),
        ],
    )


def _errors(derived: Derivation) -> Section:
    return Section(
        "The error system",
        [
            r"Change variables to $x = (e, theta_tilde)|x = (\varepsilon, \tilde{\theta})$:",
            Equation("e", r"\varepsilon", derived.model.error),
            Equation("theta_tilde", r"\tilde{\theta}", derived.model.theta_error),
            r"The state and the input cancel. Without noise, $dx/dt = Flow x|\dot{x} ="
            r" \mathsf{F} x$ "
            r"and $x+ = Jump x|x^+ = \mathsf{G} x$, with these blocks:",
            *_by_block("Flow", r"\mathsf{F}", derived.error.F),
            *_by_block("Jump", r"\mathsf{G}", derived.error.G),
        ],
    )


def _flow(derived: Derivation) -> Section:
    model, conditions = derived.model, derived.conditions
    ends = [
        Equation(f"{symbol.name}_{i}", f"{latex}_{i}", end[symbol])
        for symbol, latex in ((s.mu, r"\mu"), (s.mu_tilde, r"\tilde{\mu}"))
        for i, end in enumerate(conditions.ends, 1)
    ]
    return Section(
        "The Lyapunov function between samples",
        [
            "Take $V = V1 + V2|V = V_1 + V_2$:",
            Equation("V1", "V_1", model.V1),
            Equation("V2", "V_2", model.V2),
            r"Along the flow, $dV/dt = c x' M(mu) x|\dot{V} = c\, x^\top \mathsf{M}(\mu) x$, where",
            Equation("c", "c", conditions.weight),
            Equation("mu", r"\mu", conditions.mu),
            *_by_block("M", r"\mathsf{M}", conditions.M, symmetric=True),
            r"The cost $e' QF e|\varepsilon^\top Q_F \varepsilon$ adds "
            r"$mu_tilde QF|\tilde{\mu} Q_F$ to the first block, with "
            r"$mu_tilde = 1/c|\tilde{\mu} = 1/c$. The sum is affine in $mu|\mu$, so it is negative "
            "definite over the timer's range $[0, T2]|[0, T_2]$ if it is at the two ends:",
            *ends,
        ],
    )


def _jump(derived: Derivation) -> Section:
    return Section(
        "The Lyapunov function at a sample",
        [
            "A sample sets $V2|V_2$ to zero. At the worst restart of the timer, the change of $V$ "
            r"plus the cost $e' QJ e|\varepsilon^\top Q_J \varepsilon$ is at most "
            r"$e' Q e|\varepsilon^\top \mathsf{Q} \varepsilon$, where",
            Equation("Q", r"\mathsf{Q}", derived.conditions.jump),
            "By the Schur complement, that is negative semidefinite exactly if this matrix is:",
            *_by_block("S", r"\mathsf{S}", derived.conditions.jump_schur, symmetric=True),
        ],
    )


def _design(derived: Derivation) -> Section:
    synthesis = derived.synthesis
    return Section(
        "The design inequalities",
        [
            "Give each product of a Lyapunov matrix and a gain a name:",
            *(Equation(x.name, x.name, value) for x, value in synthesis.variables.items()),
            r"The flow condition becomes linear. $R_i|\mathsf{R}_i$ is this matrix at "
            r"$(mu_i, mu_tilde_i)|(\mu_i, \tilde{\mu}_i)$, and must be negative definite:",
            *_by_block("R", r"\mathsf{R}", synthesis.R, symmetric=True),
            "The jump condition becomes linear too, and must be negative semidefinite:",
            *_by_block("S", r"\mathsf{S}", synthesis.jump, symmetric=True),
            r"The gains are penalised through $gamma1|\gamma_1$ and $gamma2|\gamma_2$, which must "
            "keep these positive semidefinite:",
            *(
                Equation(f"K{i}", rf"\mathsf{{K}}_{i}", x)
                for i, x in enumerate(synthesis.gain_bounds, 1)
            ),
            "The gains follow from a solution:",
            *(Equation(x.name, x.name, value) for x, value in synthesis.gains.items()),
        ],
    )


def _exact(derived: Derivation) -> Section:
    sampled = derived.sampled
    return Section(
        "The exact condition",
        [
            r"In the coordinates $(e, theta)|(\varepsilon, \theta)$ the flow matrix is $N$. A"
            r" sample "
            r"sends any state to $R e + Rv v|R \varepsilon + R_v v$, process noise enters "
            "through $Bw|B_w$, and $E$ picks out the error:",
            Equation("N", "N", sampled.N),
            Equation("R", "R", sampled.reset),
            Equation("Rv", "R_v", sampled.sensor),
            Equation("Bw", "B_w", sampled.process),
            Equation("E", "E", sampled.error),
            r"So the error just before a sample is mapped by $Phi(T) = E exp(N T) R|\Phi(T) = E"
            r" e^{NT} R$ "
            "to the error just before the next, $T$ later. The flow between them costs "
            r"$e' W(T) e|\varepsilon^\top W(T) \varepsilon$, where $W(T)$ is the integral of "
            r"$Phi(s)' QF Phi(s)|\Phi(s)^\top Q_F \Phi(s)$ from 0 to $T$. The observer converges,"
            r" at a "
            r"cost of at most $e' P e|\varepsilon^\top P \varepsilon$, if $P$ is positive definite"
            r" and "
            r"$Phi(T)' P Phi(T) - P + W(T) + QJ|\Phi(T)^\top P \Phi(T) - P + W(T) + Q_J$ is"
            r" negative "
            "semidefinite for every $T$ in $[T1, T2]|[T_1, T_2]$.",
        ],
    )


def _bounded(derived: Derivation) -> Section:
    bounded = derived.bounded
    return Section(
        "Bounded disturbances",
        [
            r"Let $x = (e, theta)|x = (\varepsilon, \theta)$, with the matrices of the exact "
            r"condition. Let $w w' <= alpha W|w w^\top \preceq \alpha W$ at all times, and "
            r"$v v' <= beta V|v v^\top \preceq \beta V$ at all samples, with "
            r"$beta < 1|\beta < 1$. Completing a square removes the products of $x$ with $w$ and "
            r"$v$. So $x x'|x x^\top$ stays below a matrix $S_x$ that flows by:",
            Equation("dS_x/dt", r"\dot{S}_x", bounded.rate),
            r"Where $e e' <= S|\varepsilon \varepsilon^\top \preceq S$ just before a sample, it "
            "starts again from:",
            Equation("S_x+", "S_x^+", bounded.after),
            "These are the equations of a covariance, with a shift of the flow, and a growth of "
            "what a sample carries over:",
            Equation("shift", r"\mathrm{shift}", bounded.shift),
            Equation("growth", r"\mathrm{growth}", bounded.growth),
        ],
    )


def _by_block(
    text: str, latex: str, matrix: BlockMatrix, *, symmetric: bool = False
) -> list[Equation]:
    return [
        Equation(f"{text}[{i},{j}]", f"{latex}_{{{i}{j}}}", block)
        for i, row in enumerate(blocks(matrix), 1)
        for j, block in enumerate(row, 1)
        if j >= i or not symmetric
    ]
