"""Design for some nonlinear plants, and print each one's bounds and CPU time.

python benchmarks/nonlinear.py [NAME ...]
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import sys
import time

import intersample as isa

ARM = {
    "motor": "motor_rate",
    "motor_rate": "48.6 * (link - motor) - 1.25 * motor_rate + 21.6 * torque",
    "link": "link_rate",
    "link_rate": "19.5 * (motor - link) - 3.33 * sin(link)",
}
COUPLED = {
    "a": "v",
    "v": "-4 * sin(a) + sin(b - a) - 0.3 * v * abs(v)",
    "b": "w",
    "w": "-5 * sin(b) + sin(a - b) - 0.2 * tanh(3 * w)",
}


def cases():
    arm = isa.Plant.from_equations(ARM, outputs=["motor", "motor_rate"], inputs=["torque"])
    coupled = isa.Plant.from_equations(COUPLED, outputs=["a", "b"], region={"v": (-3, 3)})
    return {
        "pendulum": (isa.example("pendulum"), 0.01, 0.45),
        "arm": (arm, 0.01, 0.6),
        "coupled": (coupled, 0.02, 0.2),
    }


def main():
    isa.design(isa.example("pendulum"), 0.1, 0.1, progress=False)  # This loads the libraries.
    print("| Plant | States | Varying slopes | Range | Cost bound | Decay rate | CPU s |")
    print("|---" * 7 + "|")
    for name, (plant, T1, T2) in cases().items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        start = time.process_time()
        c = isa.design(plant, T1, T2, progress=False).certificate
        sizes = f"{plant.n_states} | {len(plant.slopes.varying)} | {T1}, {T2}"
        figures = f"{c.cost_bound:.4g} | {c.decay_rate:.2g} | {time.process_time() - start:.1f}"
        print(f"| {name} | {sizes} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
