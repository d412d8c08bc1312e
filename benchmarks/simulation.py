"""`simulate_batch` against three ways to step from one sample to the next, on one core.

The peers give the error only. `simulate_batch` gives the cost as well.
Then come the wait for a first answer, and the memory.
"""

import measuring

# isort: split
import subprocess
import sys
import time

import jax
import numpy as np
import scipy.integrate
import scipy.linalg

import intersample as isa

SAMPLES = 50
MILLION_RUNS = """
import numpy as np, intersample as isa
observer = isa.Observer(isa.example("oscillator"), F=[0.097, -0.905])
isa.simulate_batch(observer, np.random.default_rng(0).uniform(0.5, 1.1, ({runs}, 50)), [1, 0])
"""
FIRST_ANSWER = """
import time, numpy as np, intersample as isa
from intersample.derive import derivation
observer = isa.Observer(isa.example("oscillator"), F=[0.097, -0.905])
pattern, noise = isa.Sampling.uniform(0.5, 1.1), isa.Noise(process=0.01, sensor=0.01)
derivation().sampled, derivation().error
start = time.process_time()
isa.{call}
print(time.process_time() - start)
"""
BATCH = "simulate_batch(observer, pattern.intervals({}, 50), [1, 0], noise={noise})"
FIRST_CALLS = {
    "One arc of 25 samples": "simulate(observer, pattern, [1, 0], t_end=20)",
    "1,000 runs": BATCH.format(1000, noise=None),
    "1,000 runs with noise": BATCH.format(1000, noise="noise"),
    "32,768 runs": BATCH.format(32768, noise=None),
}


def observer_of_size(n):
    if n == 2:
        return isa.Observer(
            isa.example("oscillator"), L=[2.175, -10.77], F=[0.04, -0.364], H=-11.47
        )
    random, p = np.random.default_rng(n), n // 5
    A, C = (random.standard_normal((rows, n)) / np.sqrt(n) for rows in (n, p))
    return isa.Observer(isa.Plant(A - np.eye(n), C), L=C.T, F=0.3 * C.T, H=-5 * np.eye(p))


def peers(observer):
    """Return functions from the intervals and the initial errors to the final errors."""
    A, C, (n, p) = observer.plant.A, observer.plant.C, observer.F.shape
    N = np.block([[A, -observer.L], [np.zeros((p, n)), observer.H]])
    reset = np.vstack([np.eye(n), C]) @ (np.eye(n) - observer.F @ C)

    def by_ode(intervals, errors):
        errors = errors.copy()
        for run, sample in np.ndindex(intervals.shape):
            span, start = (0, intervals[run, sample]), reset @ errors[run]
            solution = scipy.integrate.solve_ivp(
                lambda _, x: N @ x,
                span,
                start,
                method="DOP853",
                rtol=1e-9,
                atol=1e-12 * abs(start).max(),
            )
            errors[run] = solution.y[:n, -1]
        return errors

    def by_scipy(intervals, errors):
        for T in intervals.T:
            errors = np.matvec(scipy.linalg.expm(N * T[:, None, None])[:, :n], errors @ reset.T)
        return errors

    @jax.jit
    @jax.vmap
    def by_jax(intervals, error):
        def step(error, T):
            return jax.scipy.linalg.expm(N * T)[:n] @ (reset @ error), None

        return jax.lax.scan(step, error, intervals)[0]

    return by_ode, by_scipy, lambda *arguments: np.asarray(by_jax(*arguments))


def compare(n, runs):
    observer, random = observer_of_size(n), np.random.default_rng(0)
    intervals, errors = random.uniform(0.5, 1.1, (runs, SAMPLES)), random.standard_normal((runs, n))
    by_ode, by_scipy, by_jax = peers(observer)
    methods = {
        "`simulate_batch`": (lambda *x: isa.simulate_batch(observer, *x).error, runs),
        "JAX `expm`, jitted and vmapped": (by_jax, runs // 8),
        "SciPy `expm`, batched": (by_scipy, runs // 8),
        "SciPy `solve_ivp`": (by_ode, 8),
    }
    exact, own = by_scipy(intervals[:8], errors[:8]), None
    for name, (method, count) in methods.items():
        times = []
        for _ in range(4):
            start, result = time.process_time(), method(intervals[:count], errors[:count])
            times.append(time.process_time() - start)
        first, seconds = times[0], min(times[1:])
        each = seconds / count / SAMPLES * 1e6
        own = own or each
        error = (np.linalg.norm(result[:8] - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()
        compiling = "-" if "SciPy" in name else first - seconds
        measuring.print_row(n, name, each, each / own, compiling, f"{error:.0e}" if error else "-")


def first_answers():
    """Time the first call of a new process, in CPU seconds, with what it imports and compiles."""
    measuring.print_head("First call", "Seconds")
    for name, call in FIRST_CALLS.items():
        command = [sys.executable, "-c", FIRST_ANSWER.format(call=call)]
        measuring.print_row(name, float(subprocess.check_output(command)))


def main():
    measuring.use_one_core()
    first_answers()
    measuring.print_head(
        "States", "Method", "µs per interval", "Ratio", "Compile, s", "Differs from SciPy by"
    )
    with jax.enable_x64():
        for n, runs in ((2, 32768), (10, 8192), (30, 2048)):
            compare(n, runs)
    measuring.print_head("Runs of 50 samples", "Intervals, MB", "Peak memory beyond them, MB")
    for runs in (100_000, 1_000_000):
        _, peak = measuring.in_new_process(MILLION_RUNS.format(runs=runs))
        measuring.print_row(f"{runs:,}", size := runs * 50 * 8 / 2**20, peak - size)


if __name__ == "__main__":
    main()
