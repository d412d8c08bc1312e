"""Estimate a motor's speed and current from an encoder whose packets are late or lost."""

import numpy as np
import pandas as pd

import intersample as isa

motor = isa.example("dc_motor")
noise = isa.Noise(process=np.diag([0, 1, 0.01]), sensor=1e-5)
network = isa.Sampling.lossy(0.01, jitter=0.002, loss=0.2, max_lost=3)
design = isa.design(motor, network.T1, network.T2, noise=noise)
design.save("motor_observer.json")
print(design)

# A simulated run stands in for the test bench. The motor already turns, unknown to the observer.
truth = isa.simulate(design, network, [0, 40, 0], t_end=1, u=6, noise=noise)
columns = {"t": truth.sample_times, "angle": truth.y[:, 0], "voltage": 6}
pd.DataFrame(columns).to_csv("motor_log.csv", index=False)

# The same as: intersample estimate motor_observer.json motor_log.csv --plot motor_estimates.png
log = pd.read_csv("motor_log.csv")
estimate = isa.estimate(isa.load_design("motor_observer.json"), log.t, log.angle, u=log.voltage)
estimate.plot().savefig("motor_estimates.png")

true_states = truth.z[:-1][np.diff(truth.j) == 1]
settled_errors = (true_states - estimate.prior)[estimate.t > 0.3]
rms_error = np.sqrt(np.mean(np.sum(settled_errors**2, axis=1)))
print(f"RMS error {rms_error:.3f}, certified long-run bound {np.sqrt(design.objective):.3f}")
