"""The header, compiled and run, against `estimate` and against mpmath."""

import subprocess
import warnings
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import oracles
import pandas as pd
import pytest

import intersample as isa
from intersample.numeric.core.clocks import sensor_masks
from intersample.numeric.estimation import generated
from intersample.pipeline.export import trial
from intersample.pipeline.export.precision import FLOAT, PRECISIONS
from intersample.pipeline.export.tables import Tables

pytestmark = pytest.mark.slow
OUTSIDE, OVERDUE, BAD_DT, BAD_INPUT, BAD_SAMPLE, NOT_FINITE = 1, 2, 4, 8, 16, 32
NOT_BEGUN = 128
NAN, INF = np.nan, np.inf


def rough_record(design, seed, samples=60):
    """Some gaps are too short or too long, some rows empty or partly filled, some inputs NaN."""
    plant, c, random = design.plant, design.certificate, np.random.default_rng(seed)
    masks, times = sensor_masks(c.sensors, plant.output_names), []
    for clock in c.sensors or [c]:
        gaps = random.uniform(clock.T1, clock.T2, samples)
        gaps *= random.choice([1, 0.3, 2.7], samples, p=[0.8, 0.1, 0.1])
        # On a grid, sensors often share a row.
        grid = c.T1 / 4 if c.sensors else 0
        times.append(np.ceil(gaps.cumsum() / grid) * grid if grid else gaps.cumsum())
    end = min(x[-1] for x in times)
    t = np.unique(np.concatenate([*times, random.uniform(0, end, samples)]))
    t = t[t <= end]
    known = np.column_stack([np.isin(t, x) for x in times]) @ masks
    known &= random.random(known.shape) > 0.03
    u = random.normal(size=(len(t), plant.n_inputs))
    u[1:][random.random(u[1:].shape) < 0.2] = NAN
    return t, np.where(known, random.normal(size=known.shape), NAN), u


def calls_for(dts, y, u):
    """The input of a row holds from that row on."""
    held = np.vstack([0 * u[:1], u[:-1]])
    rows = zip(dts, held, y, u, strict=True)
    return [call for dt, before, *now in rows for call in (("a", dt, before), ("c", *now))]


def off_by(found, expected):
    """The largest error of any state, as a share of that state's peak."""
    return (np.abs(found - expected).max(axis=0) / np.abs(expected).max(axis=0)).max()


@pytest.mark.parametrize("compiler", ["gcc", "g++"])
def test_estimates_and_flags_are_those_of_python(kind, compiler, design_of, build):
    design, seen = design_of(kind), 0
    n = design.plant.n_states
    masks = sensor_masks(design.observer.sensors, design.plant.output_names)
    for seed, zhat0 in enumerate([None, np.arange(1.0, n + 1), *["measured"] * 6]):
        t, y, u = rough_record(design, seed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            expected = isa.estimate(design, t, y, u=u if u.size else None, zhat0=zhat0)
        start = [] if zhat0 is None else [("m",) if isinstance(zhat0, str) else ("i", zhat0)]
        calls = start + calls_for(np.diff(t, prepend=t[0]), y, u)
        answers = build(design, "double", compiler)(calls)
        flags, why, own, residual, zhat = (x[len(start) :] for x in answers)
        assert off_by(zhat[::2], expected.prior) < 1e-9
        assert off_by(zhat[1::2], expected.posterior) < 1e-9
        outside = expected.outside_by_sensor & expected.sampled_by_sensor
        unused = (~np.isnan(y) @ masks.T) & ~expected.sampled_by_sensor
        wanted = OUTSIDE * outside + OVERDUE * expected.overdue + BAD_SAMPLE * unused
        assert own[1::2].tolist() == wanted.tolist()
        assert flags[1::2].tolist() == np.bitwise_or.reduce(wanted, axis=1).tolist()
        begun = expected.sampled_by_sensor.cumsum(axis=0).all(axis=1)
        late = expected.overdue.any(axis=1)
        assert why[1::2].tolist() == (NOT_BEGUN * ~begun + OVERDUE * late).tolist()
        predicted = expected.prior @ design.plant.C.T
        if design.plant.D is not None:
            predicted += pd.DataFrame(u).ffill().to_numpy() @ design.plant.D.T
        wanted = np.where(expected.sampled_by_sensor @ masks, y - predicted, NAN)
        np.testing.assert_allclose(residual[1::2], wanted, atol=1e-9 * np.abs(predicted).max())
        seen |= np.bitwise_or.reduce(flags)
    assert seen & OUTSIDE
    assert seen & OVERDUE


def test_the_error_in_float_is_that_of_the_compiled_header(kind, design_of, build):
    design = design_of(kind)
    run = build(design, "float")
    observer = run.export.observer
    record = trial.TrialRecord.seeded(observer, design.certificate, FLOAT)
    flags, *_, zhat = run([("i", record.zhat0), *calls_for(record.dt, record.y, record.u)])
    emulated = trial.emulated(observer, Tables.of(observer, design.certificate, FLOAT), record)
    assert zhat[2::2].tolist() == emulated.tolist()
    assert not flags.any()
    t, u = record.dt.cumsum(), record.u if record.u.size else None
    in_double = isa.estimate(design.observer, t, record.y, u=u, zhat0=record.zhat0)
    peaks = np.abs([in_double.prior, in_double.posterior]).max(axis=(0, 1))
    error = (np.abs(zhat[2::2] - in_double.posterior) / peaks).max()
    assert 1e-8 < run.export.error == error < 1e-5


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("float", 1e-5)])
@pytest.mark.parametrize("kind", ["stiff", "motor", "rendezvous", "hold"])
def test_advance_is_accurate_for_any_dt(kind, precision, tolerance, design_of, build):
    run = build(design := design_of(kind), precision)
    plant, o, T2 = design.plant, run.export.observer, design.certificate.T2
    n, p = plant.n_states, plant.n_outputs
    z, y, u = np.arange(1.0, n + 1), np.ones(p), np.full(plant.n_inputs, 0.5)
    N = np.block([[plant.A, o.L, plant.B], [0 * plant.C, o.H, 0 * plant.D]])
    N = np.pad(N, [(0, plant.n_inputs), (0, 0)])
    residual = y - plant.C @ z - plant.D @ u
    x = np.r_[z + o.F @ residual, residual - plant.C @ o.F @ residual, u]
    shares = np.array([0, 1e-30, 1e-9, 1e-6, 1e-5, 1e-3, 0.4999, 0.5, 1, 1.000001, 2, 7.3, 40])
    for dt in PRECISIONS[precision].rounded(T2 * shares):
        found = run([("i", z), ("c", y, u), ("a", dt, u)]).zhat[-1]
        expected = np.array(oracles.precise_flow(N, dt)[:n, :] * mpmath.matrix(x), float)
        assert np.abs(found - expected).max() < tolerance * np.abs([*expected, *z]).max(), dt


@pytest.mark.parametrize(("precision", "largest"), [("double", 1.7e308), ("float", 3.4e38)])
def test_the_longest_dt_ends_in_the_steady_state(precision, largest, build):
    run = build(isa.design(isa.Plant([[-1, 1], [0, -2]], [1, 0], B=[0, 4]), 0.01, 0.1), precision)
    flags, *_, zhat = run(
        [("c", 5, 1), *[("a", dt, 1) for dt in (1e12, largest, largest)], ("c", 2, 1)]
    )
    assert zhat[1:] == pytest.approx(np.full((4, 2), 2), rel=1e-6)
    assert flags.tolist() == [0, OVERDUE, OVERDUE, OVERDUE, OUTSIDE]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_many_advances_do_not_drift_into_a_flag_or_out_of_one(precision, design_of, build):
    run, calls = build(design_of("jump"), precision), [("c", 1)]
    gaps = {0.5: 0, 1.1: 0, 0.5 * (1 - 2e-6): OUTSIDE, 1.1 * (1 + 2e-6): OUTSIDE}
    for count in (1, 3, 1000, 100_000):
        calls += [call for gap in gaps for call in (("r", count, gap / count), ("c", 1))]
    assert run(calls).flags[2::2].tolist() == [*gaps.values()] * 4


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_mean_that_is_just_kept_is_never_flagged(precision, design_of, build):
    gaps = [4, *[1.1] * 3000, 0.7, 1.5, 1.11, 4, 1.1001]
    calls = [call for gap in [0, *gaps] for call in (("r", 7, gap / 7), ("c", 0))]
    flags = build(design_of("mean"), precision)(calls).flags[3::2]
    assert np.flatnonzero(flags).tolist() == [len(gaps) - 3, len(gaps) - 1]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_silence_is_overdue_as_soon_as_it_breaks_the_mean(precision, design_of, build):
    """The mean is 1.1 and the burst 2.9. A gap of 3.1 leaves 0.9 of that, though T2 is 4."""
    calls = [("c", 0), ("a", 3.1), ("c", 0), ("a", 1.999), ("a", 0.002), ("c", NAN), ("c", 0)]
    answers = build(design_of("mean"), precision)([*calls, ("a", 3.999), ("a", 0.002)])
    assert answers.flags.tolist() == [0, 0, 0, 0, OVERDUE, OVERDUE, OUTSIDE, 0, OVERDUE]
    assert answers.why_uncertified.tolist() == [0, 0, 0, 0, OVERDUE, OVERDUE, 0, 0, OVERDUE]


def test_the_claims_begin_when_every_sensor_has_reported(design_of, build):
    """The angle comes every 0.04. The position is due after 0.2, and first comes after 0.28."""
    rows = [[NAN, 0]] * 6 + [[1, 0]]
    answers = build(design_of("sensors"))([x for y in rows for x in (("a", 0.04, 0), ("c", y, 0))])
    assert answers.flags[1::2].tolist() == [0] * 5 + [OVERDUE, 0]
    assert answers.why_uncertified[1::2].tolist() == [NOT_BEGUN] * 5 + [NOT_BEGUN | OVERDUE, 0]


def test_a_gap_on_an_edge_takes_the_later_cell_and_a_flagged_one_takes_F(design_of, build):
    for precision in PRECISIONS:
        run = build(design_of("scheduled"), precision)
        o, u = run.export.observer, [0, 0]
        edges = PRECISIONS[precision].rounded(o.schedule.edges)
        for gap in [*edges[:-1], *edges[1:] * (1 - 1e-6), 0.4, 0, 3]:
            found = run([("c", 0, u), ("a", gap, u), ("c", 1, u)]).zhat[-1]
            assert found == pytest.approx(o.F_at(gap)[:, 0], rel=1e-7)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_bad_arguments_are_flagged_and_harm_nothing(precision, design_of, build):
    run, u = build(design_of("hybrid"), precision), [1, 2]
    good = [("c", 3, u), ("a", 0.3, u), ("a", 0.4, u), ("c", 1, u), ("a", 0.6, u), ("c", 2, u)]
    expected = run(good)
    assert not expected.flags.any()
    harmless = {
        BAD_DT: [("a", dt, [7, 7]) for dt in (-1e-30, -0.4, NAN, INF, -INF)],
        BAD_INPUT: [("a", 0, [INF, 2]), ("a", 0, [NAN, -INF])],
        0: [("a", -0.0, [NAN, NAN]), ("c", NAN, [NAN, 2])],
    }
    for flag, calls in harmless.items():
        for call in calls:
            flags, *_, zhat = run([*good[:2], call, ("a", 0.4, [NAN, NAN]), *good[3:]])
            assert zhat.tolist() == expected.zhat[[0, 1, 1, 2, 3, 4, 5]].tolist()
            assert flags.tolist() == [0, 0, flag, flag, flag, 0, 0]
    flags, *_, zhat = run([*good[:2], ("c", INF, u), *good[2:]])
    assert zhat[3:].tolist() == expected.zhat[2:].tolist()
    assert flags.tolist() == [0, 0, BAD_SAMPLE, 0, 0, 0, 0]


def test_an_overflow_is_flagged_until_the_next_start(design_of, build):
    calls = [("c", 1), ("a", 1e5), ("c", 1), ("a", 0.6), ("c", 1), ("m",), ("c", 1)]
    flags = build(design_of("jump"))(calls).flags
    assert (flags & NOT_FINITE).astype(bool).tolist() == [0, 1, 1, 1, 1, 0, 0]


def test_the_header_follows_the_derived_matrices(design_of, build, monkeypatch):
    """A model whose estimate leaks, and whose theta keeps a third of itself at a sample."""
    design, derived = replace(design_of("hybrid")), generated.observer_matrices

    def changed(*given):
        found = derived(*given)
        return found._replace(flow=found.flow - np.eye(3), jump=found.jump + np.diag([0, 0, 1 / 3]))

    t, (y, u) = 0.7 * np.arange(9), np.split(np.random.default_rng(0).normal(size=(9, 3)), [1], 1)
    usual = isa.estimate(design, t, y, u=u).posterior
    monkeypatch.setattr(generated, "observer_matrices", changed)
    found = build(design)(calls_for(np.diff(t, prepend=0), y, u)).zhat[1::2]
    assert off_by(found, isa.estimate(design, t, y, u=u).posterior) < 1e-9
    assert off_by(found, usual) > 0.1


COUNTER = """
#include <stdint.h>
#include <stdio.h>
#include "observer.h"

static int products;
#define HOOK __attribute__((no_instrument_function)) void
HOOK __cyg_profile_func_enter(void *function, void *site)
{
    (void)site;
    products += (uintptr_t)function == (uintptr_t)observer_product_;
}

int main(void)
{
    for (int k = 0; k <= 997; k++) {
        observer_t o;
        observer_init(&o, NULL);
        products = 0;
        observer_advance(&o, T2 * k / 997, NULL);
        printf("%d ", products * OBSERVER_COLUMNS_);
    }
}
"""


@pytest.mark.parametrize("kind", ["stiff", "motor", "mean"])
def test_the_work_stays_within_the_stated_bound(kind, design_of, compile_c, in_tmp_path):
    export = design_of(kind).export("observer.h")
    Path("count.c").write_text(COUNTER)
    T2 = f"-DT2={export.certificate.T2}"
    compile_c("gcc", T2, "-finstrument-functions", "count.c", "-o", "count", "-lm")
    most = max(map(int, subprocess.check_output("./count").split()))
    assert export.work / 3 < most <= export.work
    assert f" {export.work} multiply-adds" in export.path.read_text()
