"""The largest error that bounded disturbances can cause. It imports nothing of the package.

For given sample times the error is linear in the disturbances, so the worst of them takes the sign
of each impulse response, and the worst error is the sum of their absolute values. These are found
backwards from the instant of the attack, with a costate: a row that says what each state is worth
then. The process disturbance is held over short pieces of time, so every figure here is reached by
some disturbance, and one above a bound disproves it.
"""

import numpy as np
import oracle
import timetables

PIECES = 16
BEAM = 24
# A beam is ranked by the error so far, plus one of these shares of a high guess at what is to come.
HOPES = (0.5, 0.85)
# The search ends once what is to come is this small a share, or after so many samples.
NEGLIGIBLE, MOST_SAMPLES = 1e-3, 300


def backwards(N, limits, T):
    """For each wait T, return the flow, and as columns what each piece of each w can add to x."""
    m, pushed = len(N), np.flatnonzero(limits)
    held = np.zeros((m + len(pushed),) * 2, np.longdouble)
    held[:m, :m], held[pushed, m + np.arange(len(pushed))] = N, 1
    step = oracle.flow(held, 0 * held, oracle.wide(T) / PIECES)[0]
    E, columns = step[:, :m, :m], [step[:, :m, m:] * limits[pushed]]
    for _ in range(PIECES - 1):
        columns.append(E @ columns[-1])
    return np.linalg.matrix_power(E, PIECES), np.concatenate(columns, axis=-1)


def letters(observer, T1, T2, mean):
    """Return the intervals to choose from, with both sides of each edge of a schedule."""
    T = np.r_[np.linspace(T1, T2, 17), [] if mean is None else np.linspace(T1, min(mean, T2), 5)]
    if observer.schedule:
        T = np.r_[T, observer.schedule.edges, np.nextafter(observer.schedule.edges, 0)]
    return np.unique(T.clip(T1, T2))


def one_clock(observer, w, v, T1, T2, mean=None, burst=0.0):
    """Return the largest error of each state that a beam search over the intervals finds."""
    plant, table = observer.plant, observer.schedule
    T2 = T2 if mean is None else max(T1, min(T2, (mean + burst) * (1 - 1e-15)))
    T, first = letters(observer, T1, T2, mean), oracle.Loop.around(observer)
    gains = table.F[np.searchsorted(table.edges[1:-1], T, "right")] if table else None
    loops = [oracle.Loop.of(plant.A, plant.C, F) for F in gains] if table else [first] * len(T)
    # A letter is a sample with the interval before it. The costate is that just after the sample.
    E, pushes = backwards(first.N, w, T)
    reset, sensor = (np.array([getattr(x, name) for x in loops]) for name in ("reset", "sensor"))
    maps = reset @ E[:, : first.n]
    added = np.concatenate([sensor * v, reset @ pushes[:, : first.n]], axis=-1)
    # The attack may come at any time after the last sample.
    waits = np.r_[T, np.linspace(0, T2, 9), T2 * np.geomspace(1e-5, 0.1, 5)]
    E, pushes = backwards(first.N, w, waits)
    # Any k intervals in a row keep to the mean, so they do when read backwards too.
    spent, opening = (0 * x if mean is None else x - mean for x in (T, waits.clip(T1)))
    periods = np.flatnonzero(spent <= 0)
    periods = periods[[0, len(periods) // 2, -1]]
    shape = np.array([_steady_shape(maps[k], added[k]) for k in periods])
    setting = maps, added, spent, burst, first.sensor * v, shape
    reserves = np.minimum(burst, burst - opening)
    starts = [(E[:, i], np.abs(pushes[:, i]).sum(axis=1), reserves) for i in range(first.n)]
    return np.array([max(_beam(*x, setting, hope) for hope in HOPES) for x in starts], float)


def _steady_shape(M, added):
    """Return the matrix of an ellipsoid that is like the errors at one constant period."""
    columns = [added]
    for _ in range(60):
        columns.append(M @ columns[-1])
    G = np.concatenate(columns, axis=1)
    sizes = np.linalg.norm(G / np.abs(G).sum(axis=1, keepdims=True).clip(1e-300), axis=0)
    return sizes.sum() * (G / sizes.clip(1e-300)) @ G.T


def _beam(costates, totals, reserves, setting, hope):
    maps, added, spent, burst, at_first_sample, shape = setting
    best = 0
    for _ in range(MOST_SAMPLES):
        to_come = np.sqrt(np.sum(costates @ shape * costates, axis=-1).max(axis=0).clip(0))
        order = np.argsort(-(totals + hope * to_come))
        kept = order[reserves[order] >= 0][:BEAM]
        # Any sample may have been the first, which has a gain of its own.
        ended = totals + np.abs(costates @ at_first_sample).sum(axis=1)
        best = max(best, ended[reserves >= 0].max())
        if not to_come[kept].max() > NEGLIGIBLE * best:
            break
        totals = (totals[kept] + np.abs(costates[kept] @ added).sum(axis=-1)).ravel()
        reserves = np.minimum(burst, reserves[kept] - spent[:, None]).ravel()
        costates = (costates[kept] @ maps).reshape(len(totals), -1)
    return best


def several_clocks(plant, F, masks, ranges, w, v, random):
    """Return the largest error of each state on extreme, coinciding and random timetables."""
    who, waits = timetables.attacks(ranges, random)
    gains = oracle.wide(F * masks[:, None])
    jumps, n = np.eye(len(plant.A)) - gains @ plant.C, len(plant.A)
    distinct, index = np.unique(waits, return_inverse=True)
    E, pushes = backwards(oracle.wide(plant.A), w, distinct)
    # One attack ends just before each of the last samples. Its rows are zero until it is reached.
    ends = min(len(who), 2 * int(np.sum(ranges[:, 1].max() / ranges[:, 1])), 40)
    costates = oracle.wide(np.zeros((who.shape[1], ends * n, n)))
    totals = costates[..., 0].copy()
    for back, k in enumerate(reversed(range(len(who)))):
        if back < ends:
            costates[:, back * n : (back + 1) * n] = np.eye(n)
        totals += np.abs(costates @ pushes[index[k]]).sum(axis=-1)
        costates = costates @ E[index[k]]
        if k:  # The claims start just after the first sample.
            totals += np.abs(costates @ gains[who[k]]) @ v
            costates = costates @ jumps[who[k]]
    return oracle.narrow(totals.reshape(-1, n).max(axis=0))


def reached(observer, c, random):
    """Return the largest error of each state that is found, under what the certificate assumes."""
    plant = observer.plant
    w, v = (
        np.broadcast_to(x, size)
        for x, size in zip(
            (c.disturbance.process, c.disturbance.sensor), plant.C.T.shape, strict=True
        )
    )
    if not c.sensors:
        return one_clock(observer, w, v, c.T1, c.T2, c.mean_interval, c.burst or 0.0)
    masks = np.array([np.isin(plant.output_names, x.outputs) for x in c.sensors])
    ranges = np.array([(x.T1, x.T2) for x in c.sensors])
    return several_clocks(plant, observer.F, masks, ranges, w, v, random)
