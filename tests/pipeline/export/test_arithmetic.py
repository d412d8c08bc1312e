"""Rounding that adds up, and compilers that take liberties with it."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import intersample as isa

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_tmp_path")]
FAST_MATH = 64

# Exact readings of a steady drive for 1,000 s, with an advance every millisecond. It prints the
# flags of the start, those of the drive, and the largest error in the position.
DRIVE = """
#include <stdio.h>
#include <stdlib.h>
#include "car.h"

int main(int count, char **given)
{
    const double start = atof(given[1]), speed = atof(given[2]);
    const float first[] = {(float)start, (float)speed, 0}, missing = strtof("nan", NULL);
    double worst = 0;
    unsigned flags = 0;
    car_t o;
    car_init(&o, first);
    printf("%u ", car_why_uncertified(&o) & ~CAR_NOT_BEGUN);
    for (long ms = 1; ms <= 1000000; ms++) {
        const double position = start + speed * (double)ms / 1000;
        const float y[] = {ms % 2500 ? missing : (float)position, (float)speed};
        flags |= car_advance(&o, 0.001f, NULL);
        if (ms % 100 == 0) flags |= car_correct(&o, y, NULL);
        const double error = fabs((double)o.zhat[CAR_ZHAT_POSITION] - position);
        if (!(error <= worst)) worst = error;
    }
    printf("%u %g", flags, worst);
    return count != 3;
}
"""


@pytest.fixture(scope="module")
def car_folder(tmp_path_factory):
    """A GPS with a small gain, as noise makes it, hardly corrects what rounding adds."""
    A, C = [[0, 1, 0], [0, 0, 1], [0, 0, -0.5]], [[1, 0, 0], [0, 1, 0]]
    plant = isa.Plant(A, C, state_names=["position", "speed", "acceleration"])
    sensors = [isa.Sensor("y1", 0.9, 2.5), isa.Sensor("y2", 0.08, 0.12)]
    noise = isa.Noise(process=np.diag([0, 0, 0.5]), sensor=np.diag([4, 0.01]))
    folder = tmp_path_factory.mktemp("car")
    design = isa.design(plant, sensors=sensors, noise=noise)
    design.export(folder / "car.h", name="car", precision="float")
    return folder


@pytest.fixture
def drive(car_folder, compile_c):
    def run(compiler, options="", pragma="", start=1000, speed=10):
        Path("drive.c").write_text(pragma + DRIVE)
        arguments = ["-O2", *options.split(), "-I", car_folder, "drive.c", "-o", "drive", "-lm"]
        compiled = compile_c(compiler, *arguments, works=None)
        if compiled.returncode:
            assert "-fno-fast-math" in compiled.stderr
            return None
        return np.array(subprocess.check_output(["./drive", str(start), str(speed)]).split(), float)

    return run


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(("start", "speed"), [(1000, 10), (100_000, 3)])
def test_a_million_advances_in_float_do_not_drift(compiler, start, speed, drive):
    at_start, later, error = drive(compiler, start=start, speed=speed)
    assert at_start == later == 0
    assert error < 0.01


@pytest.mark.parametrize(
    ("compiler", "options", "pragma"),
    [
        ("clang", "-funsafe-math-optimizations", ""),
        ("clang", "-fno-honor-nans", ""),
        ("clang", "-fno-honor-infinities", ""),
        ("clang", "-ffast-math -fno-finite-math-only", ""),
        ("clang", "", "#pragma clang fp reassociate(on)"),
        ("gcc", "-funsafe-math-optimizations", ""),
        ("gcc", "", '#pragma GCC optimize("Ofast")'),
        ("g++", "", '#pragma GCC optimize("Ofast")'),
        ("g++", "", '#pragma GCC optimize("finite-math-only")'),
    ],
)
def test_fast_math_is_refused_flagged_or_harmless(compiler, options, pragma, drive):
    outcome = drive(compiler, options, pragma)
    if outcome is not None:
        at_start, later, error = outcome
        is_flagged = int(at_start) & int(later) & FAST_MATH
        assert is_flagged or (at_start == later == 0 and error < 0.01)
