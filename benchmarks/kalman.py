"""The noise design against a time-varying Kalman filter, on the same noisy record."""

import measuring

# isort: split
import numpy as np
import scipy.linalg

import intersample as isa

W, V = 0.01 * np.eye(2), 0.01 * np.eye(1)
# The plant is unstable, so records are short enough for its state not to swamp the noise.
RECORDS, SECONDS, SETTLING = 200, 100, 20


def kalman_priors(plant, t, y):
    A, C = plant.A, plant.C
    van_loan = np.block([[-A, W], [np.zeros((2, 2)), A.T]])
    x, P, priors = np.zeros(2), np.eye(2), []
    for T, measured in zip(np.diff(t, prepend=t[0]), y, strict=True):
        blocks = scipy.linalg.expm(van_loan * T)
        flow = blocks[2:, 2:].T
        x, P = flow @ x, flow @ P @ flow.T + flow @ blocks[:2, 2:]
        priors.append(x)
        gain = np.linalg.solve(C @ P @ C.T + V, C @ P).T
        x, P = x + gain @ (measured - C @ x), P - gain @ C @ P
    return priors


def main():
    measuring.use_one_core()
    plant, noise = isa.example("oscillator"), isa.Noise(process=W, sensor=V)
    design = isa.design(plant, 0.5, 1.1, noise=noise)
    arcs = [
        isa.simulate(
            design,
            isa.Sampling.uniform(0.5, 1.1, seed=k),
            [1, 0],
            t_end=SECONDS,
            noise=noise,
            seed=k,
            points_per_interval=1,
        )
        for k in range(RECORDS)
    ]
    records = [(arc.sample_times, arc.y) for arc in arcs]
    times = np.concatenate([t for t, _ in records])
    states = np.concatenate([arc.z[:-1][np.diff(arc.j) == 1] for arc in arcs])

    def live(t, y):
        observer = isa.LiveObserver(design)
        return [observer.update(*sample) for sample in zip(t, y, strict=True)]

    def rms(priors):
        return np.sqrt(
            ((states - np.concatenate(priors)) ** 2).sum(axis=1)[times > SETTLING].mean()
        )

    def run(method):
        return measuring.timed(lambda: [method(*record) for record in records], repeats=3)

    kalman_seconds, kalman = run(lambda t, y: kalman_priors(plant, t, y))
    estimate_seconds, ours = run(lambda t, y: isa.estimate(design, t, y).prior)
    measuring.print_head(
        "Estimator", "RMS error before a sample", "Ratio", "µs per update", "Ratio"
    )
    for name, seconds, priors in (
        ("Kalman filter in NumPy", kalman_seconds, kalman),
        ("`LiveObserver.update`", run(live)[0], ours),
        ("`estimate`", estimate_seconds, ours),
    ):
        accuracy = f"{rms(priors):.4f}", f"{rms(priors) / rms(kalman):.3f}"
        measuring.print_row(name, *accuracy, seconds / len(times) * 1e6, seconds / kalman_seconds)
    print(f"\nThe certified bound on the RMS error is {np.sqrt(design.objective):.4f}.")


if __name__ == "__main__":
    main()
