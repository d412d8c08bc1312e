"""Designs of every method, whose bounds may not get worse.

`python reference_designs.py [WORD]` prints the bound, the decay rate and the CPU time of each whose
name holds WORD, as JSON. `tests/numeric/reference_bounds.json` has the bounds.
"""

import json
import sys
import time

import numpy as np

import intersample as isa

OSCILLATOR = isa.example("oscillator")
CART = isa.example("cart_pendulum")
MOVER = isa.Plant([[0, 1], [0, 0]], [1, 0])
TWO_OUTPUTS = isa.Plant([[0.2, -1.01], [1, 0]], [[0.5, -1], [1, 0]])
TRACKER = isa.Plant([[0, 1, 0], [0, 0, 1], [0, 0, -0.5]], [[1, 0, 0], [0, 0, 1]])
_random = np.random.default_rng(0)
LARGE = isa.Plant(_random.normal(size=(14, 14)) / 4, _random.normal(size=(4, 14)))

NOISE = {"noise": isa.Noise(process=0.01, sensor=0.01)}
JERKS = {"noise": isa.Noise(process=np.diag([0, 0, 1]), sensor=np.diag([4, 0.01]))}
MEAN = {"mean_interval": 1.1, "burst": 2.0}
TABLE = {"structure": "scheduled"}
PAIR = {"sensors": [isa.Sensor("y1", 0.5, 1.1), isa.Sensor("y2", 0.4, 0.8)]}
GPS_AND_IMU = {"sensors": [isa.Sensor("y1", 0.8, 2), isa.Sensor("y2", 0.05, 0.2)]}

# The plant, the range and the options.
CASES = {
    "lmi": (OSCILLATOR, (0.1, 0.4), {"method": "lmi"}),
    "lmi predictor": (OSCILLATOR, (0.1, 0.3), {"method": "lmi", "structure": "predictor"}),
    "exact": (OSCILLATOR, (0.5, 1.1), {}),
    "exact wide": (OSCILLATOR, (0.5, 2.5), {}),
    "exact cart": (CART, (0.02, 0.1), {}),
    "exact large": (LARGE, (0.1, 0.3), {}),
    "exact decay": (OSCILLATOR, (0.5, 1.1), {"decay": 0.8}),
    "exact max_F": (OSCILLATOR, (0.5, 1.1), {"structure": "jump", "max_F": 0.6}),
    "exact limits": (OSCILLATOR, (0.5, 1.1), {"max_F": 0.3, "max_L": 2}),
    "exact hold": (OSCILLATOR, (0.5, 1.1), {"structure": "hold"}),
    "exact predictor": (OSCILLATOR, (0.5, 1.1), {"structure": "predictor", "max_L": 5}),
    "exact mean": (OSCILLATOR, (0.5, 3.3), MEAN),
    "exact noise": (OSCILLATOR, (0.5, 1.1), NOISE),
    "exact noise mover": (MOVER, (0.1, 1), NOISE),
    "exact noise cart": (CART, (0.02, 0.1), NOISE),
    "exact noise tracker": (TRACKER, (0.2, 1), JERKS),
    "exact noise large": (LARGE, (0.1, 0.3), NOISE),
    "exact noise decay": (OSCILLATOR, (0.5, 1.1), NOISE | {"decay": 0.8}),
    "exact noise max_F": (OSCILLATOR, (0.5, 1.1), NOISE | {"structure": "jump", "max_F": 0.5}),
    "exact noise hold": (OSCILLATOR, (0.5, 1.1), NOISE | {"structure": "hold"}),
    "exact noise mean": (OSCILLATOR, (0.5, 3.3), NOISE | MEAN),
    "scheduled": (OSCILLATOR, (0.5, 3), TABLE),
    "scheduled mover": (MOVER, (0.1, 2), TABLE),
    "scheduled cart": (CART, (0.02, 0.2), TABLE),
    "scheduled decay": (OSCILLATOR, (0.5, 2.5), TABLE | {"decay": 0.4}),
    "scheduled max_F": (OSCILLATOR, (0.5, 2.5), TABLE | {"max_F": 1.5}),
    "scheduled mean": (OSCILLATOR, (0.5, 3.3), TABLE | MEAN),
    "scheduled noise": (OSCILLATOR, (0.5, 2.5), TABLE | NOISE),
    "scheduled noise tracker": (TRACKER, (0.2, 1), TABLE | JERKS),
    "scheduled noise decay": (OSCILLATOR, (0.5, 2), TABLE | NOISE | {"decay": 0.4}),
    "scheduled noise max_F": (OSCILLATOR, (0.5, 2), TABLE | NOISE | {"max_F": 0.8}),
    "scheduled noise mean": (OSCILLATOR, (0.5, 3.3), TABLE | NOISE | MEAN),
    "sensors": (TWO_OUTPUTS, (), PAIR),
    "sensors decay": (TWO_OUTPUTS, (), PAIR | {"decay": 0.5}),
    "sensors tracker": (TRACKER, (), GPS_AND_IMU),
    "sensors noise": (TWO_OUTPUTS, (), PAIR | NOISE),
    "sensors noise decay": (TWO_OUTPUTS, (), PAIR | NOISE | {"decay": 0.5}),
    "sensors noise tracker": (TRACKER, (), GPS_AND_IMU | JERKS),
}


def designed(name):
    plant, ends, options = CASES[name]
    return isa.design(plant, *ends, **options, progress=False)


if __name__ == "__main__":
    designed("exact")  # The first design also derives the conditions.
    for name in (x for x in CASES if "".join(sys.argv[1:]) in x):
        start = time.process_time()
        found = designed(name)
        figures = found.objective, found.certificate.decay_rate, time.process_time() - start
        print(json.dumps({name: figures}), flush=True)
