"""Nonlinear plants, with their equations written out again for SciPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import intersample as isa


class Case(NamedTuple):
    """`rates(z, u, inside)` are the plant's, with `inside` in the place of z within f."""

    plant: isa.Plant
    rates: Callable
    F: list
    z0: list

    @property
    def observer(self):
        return isa.Observer(self.plant, F=self.F)

    def clipped(self, z):
        return np.clip(z, *np.array(self.plant.nonlinear.ranges)[: len(z)].T)

    def flowed(self, z, u, duration, *, as_observer):
        def rates(_, x):
            return self.rates(x, u, self.clipped(x) if as_observer else x)

        if duration == 0:
            return np.array(z, float)
        return solve_ivp(rates, (0, duration), z, "LSODA", rtol=1e-12, atol=1e-13).y[:, -1]

    def estimates(self, t, y, u, zhat0):
        """The posterior of each row. `u` is held from its row on."""
        zhat, rows = np.array(zhat0, float), []
        for k in range(len(t)):
            if k:
                zhat = self.flowed(zhat, u[k - 1], t[k] - t[k - 1], as_observer=True)
            if np.isfinite(y[k]).all():
                zhat = zhat + np.reshape(self.F, (len(zhat), -1)) @ (y[k] - self.plant.C @ zhat)
            rows.append(zhat)
        return np.array(rows)


def pendulum():
    plant = isa.Plant.from_equations(
        {"angle": "rate", "rate": "-20 * sin(angle) - 0.1 * rate + torque"},
        outputs={"encoder": "angle"},
        inputs=["torque"],
    )

    def rates(z, u, inside):
        return [z[1], -20 * np.sin(inside[0]) - 0.1 * z[1] + u[0]]

    return Case(plant, rates, [0.95, 4.0], [2.5, 0])


def boat():
    """Drag has a kink, the thrust saturates, and the speed has a region."""
    plant = isa.Plant.from_equations(
        {"x": "v", "v": "-0.4 * v * abs(v) + 2 * tanh(thrust) + 0.3"},
        outputs=["x"],
        inputs=["thrust"],
        region={"v": (-3, 3)},
    )

    def rates(z, u, inside):
        return [z[1], -0.4 * inside[1] * abs(inside[1]) + 2 * np.tanh(u[0]) + 0.3]

    return Case(plant, rates, [0.9, 3.0], [100, -1])


def stiff_pendulum():
    """A motor's current follows its input within 50 microseconds."""
    plant = isa.Plant.from_equations(
        {"a": "w", "w": "-20 * sin(a) + i", "i": "2e4 * (volts - i)"},
        outputs=["a"],
        inputs=["volts"],
    )

    def rates(z, u, inside):
        return [z[1], -20 * np.sin(inside[0]) + z[2], 2e4 * (u[0] - z[2])]

    return Case(plant, rates, [0.95, 4.0, 0], [2.5, 0, 0])


CASES = {"pendulum": pendulum, "boat": boat, "stiff": stiff_pendulum}


def record(case, rows=25, seed=0):
    """Return times, readings with a few missing, inputs, and the true states."""
    random = np.random.default_rng(seed)
    t, u = np.r_[0, random.uniform(0.05, 0.2, rows - 1).cumsum()], random.normal(size=(rows, 1))
    z = [np.array(case.z0, float)]
    for k in range(rows - 1):
        z.append(case.flowed(z[-1], u[k], t[k + 1] - t[k], as_observer=False))
    return t, np.array(z) @ case.plant.C.T, u, np.array(z)


def off_by(found, expected):
    """The largest error of any state, as a share of that state's peak."""
    return (np.abs(found - expected).max(axis=0) / np.abs(expected).max(axis=0)).max()
