"""`design --log --fit`: from a log to a certified observer."""

import json
from pathlib import Path

import numpy as np
import pytest

import intersample as isa

pytestmark = pytest.mark.slow

PLANT = """
A = "[-1 0; 0 -0.5]"
B = [2, 0]
C = "[1 0; 0 1]"
state_names = ["level", "flow"]
output_names = ["a", "b"]
"""
INTENSITIES, VARIANCES = np.array([0.5, 2]), np.array([0.04, 0.09])


def write_log(every_b=1):
    """Two lags, simulated exactly. The input is far larger than the noise."""
    rng, rates = np.random.default_rng(0), np.array([1, 0.5])
    gaps, u = rng.choice([0.1, 0.2, 0.8], 900, p=[0.6, 0.35, 0.05]), rng.normal(0, 10, 900)
    z, rows = np.zeros(2), []
    for t, gap, held in zip(gaps.cumsum() - gaps, gaps, u, strict=True):
        rows.append([t, *(z + rng.normal(0, VARIANCES**0.5)), held])
        E = np.exp(-rates * gap)
        z = (
            E * z
            + (1 - E) * [2 * held, 0]
            + rng.normal(0, np.sqrt(INTENSITIES * (1 - E**2) / 2 / rates))
        )
    rows = np.array(rows)
    rows[np.arange(900) % every_b > 0, 2] = np.nan
    np.savetxt("log.csv", rows, fmt="%.5f", delimiter=",", header="t_s,a,b,u", comments="")
    Path("plant.toml").write_text(PLANT)


@pytest.mark.parametrize(("flags", "method"), [("", "scheduled"), ("--sensors", "sensors")])
def test_the_noise_is_found_and_certified(run, flags, method):
    write_log(every_b=2 if flags else 1)
    result = run(f"design plant.toml --log log.csv --fit {flags} -o d.json --json")
    fields, saved = json.loads(result.stdout), isa.load_design("d.json")
    for name, truth in (("process", INTENSITIES), ("sensor", VARIANCES)):
        found, errors = np.array(fields["fit"][name]), np.array(fields["fit"][f"{name}_error"])
        assert (np.abs(found - truth) < np.minimum(3 * errors, truth / 2)).all()
        assert np.diag(getattr(saved.certificate.noise, name)).tolist() == found.tolist()
    assert saved.certificate.method == method
    assert fields["typical_variance"] < fields["objective"]
    run("certify d.json")


def test_other_options_win_and_the_printed_flags_give_the_design_again(run):
    write_log()
    common = "design plant.toml --log log.csv --structure jump --max-F 0.5"
    text = run(f"{common} --fit --sensor-noise '[nan 0.1]' -o fit.json").stdout
    flags = text.partition("As flags: ")[2].splitlines()[0]
    run(f"{common} {flags} -o again.json")
    first, again = isa.load_design("fit.json"), isa.load_design("again.json")
    assert (first.structure, first.certificate.noise.sensor[1, 1]) == ("jump", 0.1)
    assert again.objective == pytest.approx(first.objective, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--T1 1 --T2 2 --fit", "Give --log too"),
        ("--log log.csv --driven level", "Give --fit too"),
        ("--log log.csv --fit --driven levl", "Did you mean 'level'"),
        ("--log log.csv --fit --process-noise 1", "--typical in place of --fit"),
        ("--log log.csv --fit --sensor-noise '[1 0; 0 1]'", "a list of variances"),
    ],
)
def test_what_does_not_go_together(run, flags, message):
    write_log()
    assert message in run(f"design plant.toml {flags}", status=2).output
