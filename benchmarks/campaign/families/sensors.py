"""Several sensors, attacked by random, extreme and coinciding samples."""

from dataclasses import dataclass, replace

import numpy as np
import oracle
import plants
import rivals
import timetables
import variances
from trial import Question, Result

import intersample as isa

from . import designs

# These designs take seconds even on small plants.
MOST_STATES = 4


@dataclass(frozen=True)
class Network:
    """A row of `masks` marks a sensor's outputs, and a row of `ranges` holds its T1 and T2."""

    drawn: plants.Drawn
    masks: np.ndarray
    ranges: np.ndarray

    @property
    def plant(self):
        return isa.Plant(self.drawn.A, self.drawn.C)

    @property
    def sensors(self):
        names = np.array(self.plant.output_names)
        return [isa.Sensor(names[x], *T) for x, T in zip(self.masks, self.ranges, strict=True)]

    @property
    def alone(self):
        """The plant as each sensor sees it."""
        each = zip(self.masks, self.ranges, strict=True)
        return [replace(self.drawn, C=self.drawn.C[x], T1=T1, T2=T2) for x, (T1, T2) in each]

    def growth(self, F, who, waits):
        """Return the logarithm of the factor by which one round of a timetable grows the error."""
        A, jumps = oracle.wide(self.drawn.A), oracle.wide(F * self.masks[:, None]) @ self.drawn.C
        waits, index = np.unique(waits, return_inverse=True)
        maps = oracle.flow(A, 0 * A, waits)[0][index] @ (np.eye(len(A)) - jumps)[who]
        return np.log(oracle.radius(oracle.product(maps)).clip(1e-300))

    def textbook_gain(self, trust):
        """Return the gains of a Kalman filter that hears all at once, shared out by their rates."""
        drawn, longest = self.drawn, self.ranges[:, 1]
        F = oracle.kalman_gain(drawn.A, drawn.C, drawn.T2, drawn.units, trust)
        return F * (np.sqrt(longest / drawn.T2) @ self.masks)


def draw(random, most_states=MOST_STATES):
    """Return two or three sensors. The first is the slowest, by up to a hundredfold."""
    drawn, count = plants.draw(random, most_states), random.choice([2, 2, 3])
    more = random.standard_normal((max(0, count - len(drawn.C)), len(drawn.A))) / drawn.units
    drawn = replace(drawn, C=np.r_[drawn.C, more])
    masks = random.permutation(len(drawn.C)) % count == np.arange(count)[:, None]
    ranges = [(drawn.T1, drawn.T2)]
    for _ in range(count - 1):
        T2 = drawn.T2 / random.choice([1, 10 ** random.uniform(0, 1), 10 ** random.uniform(0, 2)])
        ranges.append((T2 / random.choice([1, *random.uniform(1, 3, 3)]), T2))
    return Network(drawn, masks, np.array(ranges))


def false_claim(network, F, c, random):
    who, waits = timetables.attacks(network.ranges, random)
    gains = (F * network.masks[:, None])[who]
    gains[0] = 0  # The claims start just after this sample.
    return oracle.false_for_jumps(network.plant, c, gains, waits)


def oracle_designs(network, options):
    """One sensor may do it alone, with no gain for the others."""
    return any(designs.oracle_designs(x, options) for x in network.alone) or any(
        rivals.finds_clock_sum(network.drawn, F, network.masks, network.ranges, decay)
        for F in map(network.textbook_gain, (1e4, 1, 1e-2))
        for decay in [options.get("decay", 0.0)]
    )


def design(trial):
    network, options = draw(trial.random), {}
    for choose, chance in ((designs.noise, 0.5), (designs.decay, 0.3)):
        options |= choose(trial.random, network.drawn) if trial.random.random() < chance else {}
    return judged(trial, network, options)


def judged(trial, network, options):
    trial.note = f"{network.drawn} {' '.join(options)}"
    d = trial.call(isa.design, network.plant, sensors=network.sensors, **options)
    # The oracle's design for noise knows of no decay rate.
    is_judged = "noise" in options and "decay" not in options
    result = trial.against(
        d, variances.least_for_sensors(network, options) if is_judged else np.inf
    )
    if isinstance(d, Exception):
        return Result.AVOIDABLE if oracle_designs(network, options) else result
    falsehood = false_claim(network, d.observer.F, d.certificate, trial.random)
    return trial.unless(falsehood or designs.unmet(d, options), result)


def near_the_boundary(random, network):
    """Return gains, and the plant shifted so that its worst even timetable is barely either way."""
    drawn, F = network.drawn, network.textbook_gain(10 ** random.uniform(-1, 3))
    F = F * random.normal(1, 0.1, F.shape)
    rounds = timetables.periodic(network.ranges, random, 12)
    rates = [network.growth(F, who, waits) / waits.sum() for who, waits in rounds]
    distance = random.choice([-1, -1, -1, 1]) * 10 ** random.uniform(-2, 0)
    shift = distance / drawn.T2 - max([-5 / drawn.T2, *rates])
    return F, replace(network, drawn=replace(drawn, A=drawn.A + shift * np.eye(len(F))))


def false_witness(network, F, witness):
    names = [sensor.name for sensor in network.sensors]
    who = np.array([names.index(name) for name in witness.sensors])
    if not timetables.keeps_to(network.ranges, who, witness.intervals):
        return "the witness leaves a range"
    return None if network.growth(F, who, witness.intervals) > 0 else "the witness converges"


def certify(trial):
    F, network = near_the_boundary(trial.random, draw(trial.random))
    trial.note = str(network.drawn)
    verdict = trial.call(isa.certify, isa.Observer(network.plant, F=F), sensors=network.sensors)
    if verdict:
        falsehood = false_claim(network, F, verdict.certificate, trial.random)
        return trial.unless(falsehood, Result.CERTIFIED)
    if verdict.witness:
        return trial.unless(false_witness(network, F, verdict.witness), Result.WITNESS)
    rounds = timetables.periodic(network.ranges, trial.random, 100)
    if any(network.growth(F, *x) > oracle.CLEARLY for x in rounds):
        trial.note += " The oracle has a witness."
        return Result.AVOIDABLE
    found = rivals.finds_clock_sum(network.drawn, F, network.masks, network.ranges)
    return Result.AVOIDABLE if found else Result.NONE


QUESTIONS = (Question("design, sensors", design), Question("certify, sensors", certify))
