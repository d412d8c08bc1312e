"""Observers with several sensors or a schedule, and a plain loop that runs them."""

import numpy as np
import scipy.linalg

import intersample as isa

PLANT = isa.Plant(
    [[0, 1, 0], [-1, -0.1, 0.5], [0, 0, -0.5]],
    [[1, 0, 0], [0, 1, 0], [1, 0, 1]],
    B=[0, 1, 0.3],
    D=[0.2, 0, -0.4],
    output_names=["east", "speed", "north"],
)
SENSORS = (isa.Sensor("speed", 0.1, 0.3), isa.Sensor(["east", "north"], 0.5, 1.5, name="gps"))
F = np.array([[0.5, 0.1, 0.1], [0.1, 0.6, 0], [-0.2, 0.1, 0.3]])
SEVERAL = isa.Observer(PLANT, F=F, sensors=SENSORS)
SCHEDULED = isa.Observer(
    PLANT, F=F, schedule=isa.Schedule([0.5, 0.75, 1, 1.5], [0.8 * F, 1.1 * F, 1.3 * F])
)


def assuming(observer, T1=0.5, T2=1.5, **fields):
    """Wrap an observer in a design that has assumptions to break, but proves nothing."""
    matrices = dict.fromkeys(("P", "QF", "QJ", "X0"), np.eye(observer.plant.n_states))
    figures = dict.fromkeys(("cost_bound", "decay_rate", "overshoot"), 1.0)
    certificate = isa.Certificate(
        method="exact", T1=T1, T2=T2, sensors=observer.sensors, **matrices, **figures, **fields
    )
    return isa.Design(observer=observer, certificate=certificate, objective=1, structure="jump")


def columns(observer):
    names = observer.plant.output_names
    return [[names.index(x) for x in sensor.outputs] for sensor in observer.sensors] or [
        list(range(len(names)))
    ]


def gain_after(observer, gap):
    if observer.schedule:
        edges = observer.schedule.edges
        for low, gain in zip(edges[-2::-1], observer.schedule.F[::-1], strict=True):
            if low <= gap <= edges[-1]:
                return gain
    return observer.F


def plain_loop(observer, t, y, u=None, measured=False):
    """Return the estimate after each row, for an observer without L and H."""
    plant, n = observer.plant, observer.plant.n_states
    A, C = plant.A, plant.C
    B, D = (np.zeros((n, 1)), np.zeros((len(C), 1))) if u is None else (plant.B, plant.D)
    u = np.zeros((len(t), 1)) if u is None else np.reshape(u, (len(t), -1))
    held = np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]])
    zhat, last, heard, estimates = np.zeros(n), np.nan, [], []
    for k in range(len(t)):
        if k:
            zhat = (scipy.linalg.expm(held * (t[k] - t[k - 1])) @ np.r_[zhat, u[k - 1]])[:n]
        for own in columns(observer):
            if np.isnan(reading := y[k, own] - D[own] @ u[k]).any():
                continue
            if measured and own[0] not in heard:
                wanted = np.r_[reading - C[own] @ zhat, np.zeros(len(heard))]
                zhat, heard = zhat + np.linalg.lstsq(C[own + heard], wanted)[0], own + heard
            zhat = zhat + gain_after(observer, t[k] - last)[:, own] @ (reading - C[own] @ zhat)
            last = t[k]
        estimates.append(zhat)
    return np.array(estimates)
