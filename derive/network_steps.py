"""The explained steps for several sensors, a scheduled gain and a mean interval."""

from .algebra import DerivationError
from .chain import Derivation
from .document import Equation, Section


def network_steps(derived: Derivation) -> list[Section]:
    """Return the steps, or why a changed model has none."""
    try:
        return [stage(derived) for stage in (_sensors, _schedule, _outages)]
    except DerivationError as error:
        return [Section("Networks", [f"The conditions for networks do not apply. {error}"])]


def _sensors(derived: Derivation) -> Section:
    jumps = derived.jumps
    return Section(
        "Several sensors",
        [
            "Let $L = 0$, and let $F$ be zero but in the columns of the sensor that reports. Each "
            "sensor has a clock, the time since its last sample, and $P$ is a sum of one function "
            r"of each clock. Its rate is $dP|\dot{P}$, and a sample that resets one clock turns it "
            "into $P_next|P^+$.",
            Equation("V", "V", derived.model.V_jump),
            "V falls by at least the cost, and at twice the rate $r$, if these are negative "
            "definite: the first two at all values of the clocks, and the third wherever that "
            "sensor may report.",
            Equation("Flow", r"\mathsf{Flow}", jumps.cost_flow),
            Equation("Decay", r"\mathsf{Decay}", jumps.decay_flow),
            Equation("Sample", r"\mathsf{Sample}", jumps.cost_jump),
            "Let $w$ have the intensity $W$, and $v$ the covariance $V$. A sum $S$ of the same "
            "form bounds the covariance of the error if these are negative definite:",
            Equation("NoiseFlow", r"\mathsf{NoiseFlow}", jumps.covariance_flow),
            Equation("NoiseSample", r"\mathsf{NoiseSample}", jumps.covariance_jump),
        ],
    )


def _schedule(derived: Derivation) -> Section:
    jumps = derived.jumps
    return Section(
        "A scheduled gain",
        [
            "Let $L = 0$, and let $F$ be the gain of the cell that holds the interval $T$. Take "
            "the same $V$, just after a sample. The error flows by $E = exp(N T)|E = e^{NT}$, and "
            r"the next sample and $V$ after it come to $e' G e|\varepsilon^\top G \varepsilon$:",
            Equation("N", "N", jumps.drift),
            Equation("G", "G", jumps.value_before),
            r"So $E' G E - P|E^\top G E - P$, plus the cost of the flow, must be negative definite "
            "for every $T$ of the cell. A sample turns the covariance $S$ into:",
            Equation("S+", "S^+", jumps.covariance_after),
        ],
    )


def _outages(derived: Derivation) -> Section:
    return Section(
        "A mean interval",
        [
            r"A reserve $b$ starts at $burst|\bar{b}$ and is capped there. The samples keep to "
            r"the mean interval $mean|\bar{T}$ if it never falls below zero. For some rate $c$:",
            Equation("b+", "b^+", derived.model.reserve_jump),
            Equation("V", "V", derived.model.V_outages),
            "In each condition from one sample to the next, the term that carries $P$ or $S$ over "
            r"is multiplied by the weight $omega|\omega$, and the bounds by the factor $phi|\phi$.",
            Equation("omega", r"\omega", derived.outages.weight),
            Equation("phi", r"\phi", derived.outages.factor),
        ],
    )
