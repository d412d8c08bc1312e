"""The commands, their output and their exit status."""

import json
import os
import pty
import signal
import sys
import termios
from pathlib import Path

import numpy as np
import oracles
import processes
import pytest
import stores
from processes import INTERSAMPLE

import intersample as isa
from intersample.pipeline.cli import COMMANDS

pytestmark = pytest.mark.slow

RANGE = "--T1 0.5 --T2 1.1"
ROW_III = "oscillator --L '[3.68; -24.47]' --F '[0.04 -0.364]' --H -11.47"


@pytest.fixture
def ask(run, hybrid_design):
    """Run a command for people and for programs, beside a saved design. Return the JSON."""
    hybrid_design.save("d.json")

    def ask(line, status=0):
        assert run(line, status).output.strip()
        return json.loads(run(f"{line} --json", status).stdout)

    return ask


@pytest.mark.parametrize("command", COMMANDS)
def test_help(run, command):
    assert "--json" in run(f"{command} --help").stdout


def test_design_saves_what_it_prints(ask):
    answer = ask(f"design --A '[0.2 -1.01; 1 0]' --C '[0.5 -1]' {RANGE} --structure JUMP -o j.json")
    assert (answer["status"], answer["L"]) == ("certified", [[0], [0]])
    assert answer["cost_bound"] == pytest.approx(1.516, rel=1e-3)
    assert ask("show j.json")["F"] == isa.load_design("j.json").observer.F.tolist() == answer["F"]


def test_clean_noes_exit_with_1(ask):
    assert ask(f"design oscillator {RANGE} --delta 0.03 --eta 1e-4", 1)["status"] == "infeasible"
    assert ask(f"certify --A 0 --C 1 --F 0 {RANGE}", 1)["status"] == "inconclusive"
    verdict = ask(f"certify {ROW_III} {RANGE}", 1)
    assert (verdict["status"], verdict["witness"]["intervals"]) == ("unstable", [1.1])
    for runs in ("", "--runs 5"):
        assert (
            ask(f"simulate {ROW_III} {RANGE} --pattern witness {runs}", 1)["status"] == "diverged"
        )


def test_a_solver_failure_exits_with_3(ask, monkeypatch):
    monkeypatch.setattr("intersample.numeric.linalg.solvers._clarabel", lambda _: 1 / 0)
    assert ask(f"design oscillator {RANGE} --solver clarabel", 3)["status"] == "failed"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design oscillator --T1 2 --T2 1", "T1 = 2.0 is above T2 = 1.0"),
        ("design oscillator --T1 0 --T2 1", "T1 must be positive"),
        ("design oscillator --T1 nan --T2 1", "T1 is nan"),
        ("design oscillator --T1 1", "--T2 is missing"),
        (f"design oscilator {RANGE}", "Did you mean 'oscillator'"),
        (f"design oscillator {RANGE} --QF '[1 2; 2 1]'", "QF must be positive definite"),
        (f"design oscillator {RANGE} -o absent/d.json", "folder absent does not exist"),
        (f"design --A '[1 0; 0 2]' --C '[1 0]' {RANGE}", "not detectable"),
        (f"design d.json {RANGE} -o d.json", "would overwrite an input"),
        (f"certify oscillator {RANGE}", "has no gains"),
        (f"certify oscillator --F '[1 2 3]' {RANGE}", "F must have shape (2, 1)"),
        ("certify d.json --F '[1 2]'", "--F would change it"),
        ("simulate d.json --plot a.jpg", ".png, .svg or .pdf"),
        ("simulate d.json --pattern sinusoid --loss 0.1", "--loss does not go with"),
        ("estimate d.json absent.csv", "There is no file absent.csv"),
        ("sweep d.json -o out.zarr", "unknown key"),
        ("show absent.zarr", "There is no store"),
        ("plot . -o a.png", "not an intersample store"),
    ],
)
def test_bad_input_gets_one_line(run, ask, line, message):
    assert message in ask(line, 2)["message"]
    result = run(line, 2)
    assert (result.stdout, len(result.stderr.splitlines())) == ("", 1)


def test_a_saved_certificate_is_checked_without_a_solver(ask):
    code = "import sys; sys.modules.update(dict.fromkeys(['clarabel', 'scs', 'cvxpy']))\n"
    code += "from intersample.pipeline.cli import main; main()"
    status, output, errors = processes.finished(sys.executable, "-c", code, "certify", "d.json")
    assert (status, errors) == (0, "")
    assert "without a solver" in output
    Path("d.json").write_text(Path("d.json").read_text().replace('"T2": 1.1', '"T2": 1.3'))
    assert "does not hold" in ask("certify d.json", 1)["message"]
    assert ask("certify d.json --T2 1.2")["T2"] == 1.2


def test_limit(ask):
    plant, gains = ask("limit oscillator --T1 0.5"), ask("limit d.json")
    assert (plant["T2"], plant["ceiling"]) == pytest.approx((2.59, np.pi), rel=2e-3)
    assert 1.1 < gains["T2"] <= gains["ceiling"] == max(gains["witness"]["intervals"])


def test_simulate(ask):
    one = ask("simulate d.json --z0 '[10 0]' --pattern sinusoid --plot one.png")
    assert one["cost"] < one["cost_bound"]
    many = ask("simulate d.json --runs 200 --plot many.svg")
    assert many["mean_cost"] < many["worst_cost"] <= many["searched_cost"] <= many["cost_bound"]
    lossy = ask(
        "simulate d.json --runs 50 --period 0.7 --jitter 0.05 --loss 0.2 --sensor-noise 0.01"
    )
    assert lossy["gaps_outside"] > 0
    assert "cost_bound" not in lossy
    assert Path("one.png").stat().st_size > 0 < Path("many.svg").stat().st_size


def test_from_a_log_to_estimates_with_inputs_and_feedthrough(ask):
    Path("p.toml").write_text('A = "[0.2 -1.01; 1 0]"\nB = [0, 1]\nC = [0.5, -1]\nD = 2')
    t, u = np.r_[0, np.cumsum([0.5, 1, 0.75] * 8)], np.sin(np.arange(25))
    z, *_, y = oracles.integrate_original(
        isa.Observer(isa.load_plant("p.toml")), t, [1, 2], t[-1], u, t
    )
    np.savetxt("log.csv", np.c_[t, y, u], delimiter=",", header="t,y,u", comments="")
    designed = ask("design p.toml --log log.csv -o o.json")
    assert (designed["T1"], designed["T2"]) == (0.5, 1)
    answer = ask("estimate o.json log.csv -o out.csv --plot out.png")
    assert (answer["samples"], answer["gaps_outside"]) == (25, 0)
    np.testing.assert_allclose(
        np.loadtxt("out.csv", delimiter=",", skiprows=1)[-1, 1:3], z, rtol=1e-6
    )


def test_gaps_outside_the_certificate_are_flagged(ask):
    Path("log.csv").write_text("t,y\n0,1\n0.7,\n1.4,2\n2.1,1\n2.2,0\n")
    assert ask("estimate d.json log.csv -o out.csv")["outside_lines"] == [4, 6]
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 4].tolist() == [0, 0, 1, 0, 1]


def test_sweep_show_and_plot(ask):
    Path("s.json").write_text(json.dumps({"plant": "oscillator", "grid": stores.SMALL}))
    answer = ask("sweep s.json -o out.zarr")
    assert answer == ask("show out.zarr")
    assert answer["best"]["objective"] == stores.loaded("out.zarr").objective.min()
    for kind in (
        "feasibility --x delta",
        "cost --at delta=0.03",
        "pareto --metric T2 --metric norm_L",
    ):
        assert Path(ask(f"plot out.zarr -o {kind[0]}.pdf --kind {kind}")["figure"]).is_file()


def test_names_cannot_steer_the_terminal(run):
    Path("p.json").write_text(json.dumps({"A": 1, "C": 1, "state_names": ["\x1b]0;x\x07[red]"]}))
    assert r"\x1b]0;x\x07[red]" in run(f"design p.json {RANGE}").stdout


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    (path := tmp_path / "p.json").write_text(json.dumps({"A": 1, "C": 1, "state_names": ["θ"]}))
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert r"\u03b8" in processes.finished(*INTERSAMPLE, "show", path, env=legacy)[1]


def test_derive(run, root):
    assert run("derive --format markdown").stdout == (root / "docs/derivation.md").read_text()
    run("derive oscillator --format latex -o d.tex")
    assert "1.01" in Path("d.tex").read_text()


def test_paper(run):
    rows = json.loads(run("paper --json").stdout)["rows"]
    for name, trace in {"I": 353.39, "II": 357.09, "III": 357.09}.items():
        assert rows[name]["stated"]["status"] == "infeasible"
        assert rows[name]["variant"]["trace"] == pytest.approx(trace, rel=1e-4)
        assert "certified" not in str(rows[name]["variant"])
    assert [name for name, row in rows.items() if row["exact"]["status"] != "certified"] == ["III"]
    assert "353.8" in Path("intersample-paper/table1.md").read_text()
    assert Path("intersample-paper/figure1.png").is_file()


def test_a_long_design_shows_progress_on_a_terminal_and_stops_on_ctrl_c(tmp_path):
    plant = oracles.random_plant(np.random.default_rng(0), 22, 4)
    np.savez(path := tmp_path / "p.npz", A=plant.A, C=plant.C)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    arguments = ("design", path, "--T1", 0.01, "--T2", 0.02, "--method", "lmi")
    with processes.started(*INTERSAMPLE, *arguments, stderr=terminal) as process:
        os.close(terminal)
        assert b"design: " in os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
        assert b"Traceback" not in os.read(screen, 10_000)
    os.close(screen)


def test_the_demo_runs_the_whole_pipeline_without_a_warning(tmp_path):
    status, output, errors = processes.finished(*INTERSAMPLE, "demo", cwd=tmp_path)
    assert (status, errors) == (0, "")
    for name in ("sweep.zarr", "feasibility.png", "tradeoff.png", "trajectory.png"):
        assert f"intersample-demo/{name}" in output
        assert (tmp_path / "intersample-demo" / name).exists()
    assert output.endswith(" intersample-demo/sweep.html\n")
    assert (tmp_path / "intersample-demo/sweep.html").is_file()
    ds = stores.loaded(tmp_path / "intersample-demo/sweep.zarr")
    assert ds.status.size > 3000
    assert set(np.unique(ds.status)) == {1, 2, 3}
    best = isa.load_design(tmp_path / "intersample-demo/observer.json")
    assert best.certificate.cost_bound == ds.cost_bound.sel(T1=0.5, T2=0.7).min()
