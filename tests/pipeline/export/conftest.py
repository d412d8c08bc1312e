import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import intersample as isa

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow"]
STRICT += ["-Wdouble-promotion", "-Wcast-qual", "-Wundef"]
# On kernels with many random address bits, the sanitizer crashes in a relocatable program.
SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
if sys.platform == "linux":
    SANITIZED.append("-no-pie")
NOISE = isa.Noise(process=0.01, sensor=0.01)


def given_gains(observer, T1, T2):
    c = isa.certify(observer, T1, T2).certificate
    return isa.Design(observer=observer, certificate=c, objective=c.cost_bound, structure="hybrid")


def conflicting_sensors():
    """The third sensor's reading follows from the others', and the first has two outputs apart."""
    A, C = [[0, 1, 0], [-1, -0.2, 1], [0, 0, -1]], [[1, 0, 0], [1, 1, 0], [0, 0, 1], [2, 1, 0]]
    plant = isa.Plant(A, C, B=[0, 0, 1], D=[[0], [0.5], [0], [-1]])
    ranges = {("y1", "y3"): (0.25, 0.5), "y4": (0.125, 0.25), "y2": (0.25, 0.75)}
    return isa.design(plant, sensors=[isa.Sensor(x, *ends) for x, ends in ranges.items()])


PAPER = isa.example("oscillator")
DRIVEN = isa.Plant(PAPER.A, PAPER.C, B=[[1, 0], [0.5, 2]], D=[[0.3, -1]])
ROD = np.eye(16, k=1) + np.eye(16, k=-1) - 2 * np.eye(16)
KINDS = {
    "jump": lambda: isa.design(PAPER, 0.5, 1.1, structure="jump", noise=NOISE),
    "hybrid": lambda: isa.design(DRIVEN, 0.5, 1.1, max_F=0.4, max_L=10),
    "predictor": lambda: isa.design(PAPER, 0.2, 0.4, structure="predictor"),
    "hold": lambda: isa.design(DRIVEN, 0.2, 0.4, structure="hold"),
    "lmi": lambda: isa.design(PAPER, 0.5, 0.7, delta=0.03, eta=1e-4),
    "stiff": lambda: given_gains(
        isa.Observer(DRIVEN, L=[10877, -98807], F=[0.104, -0.948], H=-104250), 0.5, 1.1
    ),
    "motor": lambda: isa.design(isa.example("dc_motor"), 0.005, 0.05),
    "rendezvous": lambda: isa.design(isa.example("rendezvous"), 30, 300),
    "sixteen states": lambda: isa.design(isa.Plant(ROD, np.eye(16)[::5], B=np.ones(16)), 0.5, 1),
    "scheduled": lambda: isa.design(DRIVEN, 0.5, 2.8, structure="scheduled", noise=NOISE),
    "one period": lambda: isa.design(PAPER, 0.5, 0.5, structure="scheduled"),
    "mean": lambda: isa.design(PAPER, 0.5, 4, mean_interval=1.1),
    "scheduled mean": lambda: isa.design(PAPER, 0.5, 2, structure="scheduled", mean_interval=1),
    "sensors": lambda: isa.design(
        isa.example("cart_pendulum"),
        sensors=[isa.Sensor("position", 0.05, 0.2), isa.Sensor("angle", 0.02, 0.05)],
        noise=NOISE,
    ),
    "conflicting sensors": conflicting_sensors,
}


def pytest_generate_tests(metafunc):
    marks = metafunc.definition.iter_markers("parametrize")
    if "kind" in metafunc.fixturenames and not any("kind" in mark.args[0] for mark in marks):
        metafunc.parametrize("kind", KINDS)


@pytest.fixture(scope="session")
def design_of():
    return functools.cache(lambda kind: KINDS[kind]())


@pytest.fixture(scope="session")
def compile_c():
    """Run a compiler with every warning an error, and return the finished process."""

    def run(compiler, *arguments, works=True):
        if not shutil.which(compiler):
            pytest.skip(f"{compiler} is not installed")
        language = ["-x", "c++", "-std=c++11"] if compiler.endswith("++") else ["-std=c99"]
        command = [compiler, *language, *STRICT, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        assert works is None or (done.returncode == 0) == works, done.stderr
        return done

    return run


class Answers(NamedTuple):
    flags: np.ndarray
    why_uncertified: np.ndarray
    sensor_flags: np.ndarray
    residual: np.ndarray
    zhat: np.ndarray


@pytest.fixture(scope="session")
def build(compile_c, tmp_path_factory):
    """Export a design, and return a function that makes a list of calls in sanitized C."""

    @functools.cache
    def built(design, precision="double", compiler="gcc"):
        folder, n, p = tmp_path_factory.mktemp("c"), design.plant.n_states, design.plant.n_outputs
        export = design.export(folder / "observer.h", precision=precision)
        source, program = Path(__file__).with_name("driver.c"), folder / "driver"
        checks = SANITIZED if compiler == "gcc" else ["-O2"]
        compile_c(compiler, *checks, "-I", folder, source, "-o", program, "-lm")

        def run(calls):
            lines = [[x, *map(repr, np.hstack([[], *rest]).tolist())] for x, *rest in calls]
            text = "\n".join(map(" ".join, lines))
            quiet = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
            output = subprocess.check_output(program, input=text, text=True, env=quiet, timeout=60)
            table = np.loadtxt(output.splitlines(), ndmin=2)
            flags, residual, zhat = np.split(table, [-n - p, -n], axis=1)
            flags = flags.astype(int)
            return Answers(flags[:, 0], flags[:, 1], flags[:, 2:], residual, zhat)

        run.export = export
        return run

    return built
