"""The commands that read logs, and Python's tables, on small files and on third-party ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import intersample as isa

EST, LOG = "estimate lag.toml {} --F [0.5] ", "design mover.toml --log {} --time-unit s "
DATED, HEATER = EST + "--time-unit s ", "estimate heater.toml {} --F [0.5] "


@pytest.fixture
def cases(reference_folder, run, monkeypatch):
    monkeypatch.chdir(reference_folder / "cases/logs")
    return run


@pytest.mark.parametrize(
    ("name", "line", "expected", "warning"),
    [
        ("temperature_T.csv", EST, {"estimate": 12.4275}, ""),
        ("temperature_T.csv", EST + "--output-column T", {"estimate": 12.4275}, ""),
        ("scope_index.csv", LOG, {"T1": 0.001, "T2": 0.001}, "'CH1'"),
        ("comment_header_ms.csv", LOG, {"T1": 0.1}, ""),
        ("millis.csv", LOG, {"T1": 0.1}, ""),
        ("boot_micros.csv", LOG, {}, "--log-time-unit"),
        ("two_rates.csv", "design two_outputs.toml --log {}", {"T1": 0.3}, "5 of the 8 rows"),
        ("book.xlsx", DATED, {"rows": 4, "samples": 3}, ""),
        ("logger_toa5.dat", DATED + "--output-column Level", {"rows": 3, "samples": 2}, ""),
        ("bench.lvm", EST + "--output-column Level", {"samples": 3, "T2": 0.7}, "X_Value"),
        ("home_history.csv", DATED + "--output-column state", {"rows": 4, "samples": 3}, ""),
        (
            "ros_topic.csv",
            DATED + "--output-column field.range --time-column %time --log-time-unit ns",
            {"T1": 0.1, "T2": 0.15},
            "",
        ),
        (
            "date_and_clock.csv",
            DATED + "--time-column Datum --time-column Uhrzeit",
            {"T1": 8, "T2": 11},
            "",
        ),
        ("serial_two.txt", DATED + "--output-column 3", {"T1": 1.011, "samples": 3}, ""),
        ("event_rows.csv", HEATER + "--keep-last", {"rows": 4}, ""),
        ("serial_banner.csv", DATED + "--skip-bad-lines", {"rows": 3}, ""),
        ("empty_input.csv", HEATER, {"samples": 3}, "taken as zero"),
        ("midnight.csv", DATED, {"T1": 0.8, "T2": 1.1}, "midnight"),
        ("influx_two.csv", DATED + "--output-column level", {"T1": 10, "T2": 15}, ""),
    ],
)
def test_reference_logs_are_read(cases, name, line, expected, warning):
    result = cases(line.format(name) + " --json")
    answer = json.loads(result.stdout)
    found = answer["log"]["sensors"][0] | answer
    assert {key: np.ravel(found[key])[0] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert warning in result.stderr if warning else not result.stderr


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("two_units.csv", DATED + "--output-column 'Temp (C)'", "no column 'Temp (C)'"),
        ("influx_two.csv", DATED + "--time-column _time --output-column _value", "'_field' tells"),
        ("word_in_first_time.csv", EST, "Line 2"),
        ("event_rows.csv", HEATER, "--keep-last"),
        ("serial_banner.csv", DATED, "--skip-bad-lines"),
    ],
)
def test_reference_logs_are_refused(cases, name, line, message):
    assert message in cases(line.format(name), 2).stderr


def test_every_command_says_what_it_took(run):
    Path("lag.toml").write_text("A = -1\nC = 1")
    Path("a.csv").write_text("Rig B\nmillis,level\n0,1\nready\n100,2\n100,3\n200,\n350,4\n")
    for command in ("show a.csv", EST.format("a.csv"), "design lag.toml --log a.csv"):
        text = run(f"{command} --time-unit s --keep-last --skip-bad-lines").stdout
        assert [" ".join(line.split()) for line in text.splitlines()[:6]] == [
            "time from millis",
            "log's unit ms, as the log states",
            "signals from level" if command.startswith("show") else "outputs from level",
            "rows 4 used, from line 3",
            "dropped 1 (no data); 1 (a repeated time)",
            "samples 3, with gaps from 0.1 to 0.25 s",
        ]


def test_show_lists_the_series_of_a_long_table_and_of_several_files(run):
    Path("a.csv").write_text("t_ms,sensor,value\n0,level,1\n0,flow,2\n500,level,1\n900,flow,3\n")
    Path("b.txt").write_text("t_s rpm\n0.1 5\n0.3 6\n")
    sensors = json.loads(run("show a.csv b.txt --json").stdout)["sensors"]
    assert {x["outputs"][0]: x["T2"] for x in sensors} == pytest.approx(
        {"a:level:value": 0.5, "a:flow:value": 0.9, "b:rpm": 0.2}
    )
    assert "is no log" in run("show oscillator --keep-last", 2).stderr


def test_a_workbook_is_not_promised_as_output(run):
    assert ".csv or .parquet" in run("estimate oscillator a.csv --F '[1 0]' -o a.xlsx", 2).stderr


TANK = isa.Observer(isa.Plant(-np.eye(2), np.eye(2), output_names=["level", "flow"]), F=np.eye(2))


@pytest.mark.parametrize("names", [("Flow", "Level"), ("flow [l/s]", " LEVEL (m)"), ("y2", "y1")])
def test_python_matches_columns_as_the_commands_do(tmp_path, names):
    frame = pd.DataFrame({"time": [0, 1], names[0]: 7, names[1]: 1})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert isa.load_log(tmp_path / "a.csv", TANK.plant).y[-1].tolist() == [1, 7]
    for y in (frame, frame[list(names)]):
        assert isa.estimate(TANK, frame.time, y).posterior[-1] == pytest.approx([1, 7])
    assert isa.LiveObserver(TANK).update(0, frame.iloc[0]) == pytest.approx([1, 7])


def test_python_does_not_go_by_order_in_silence():
    with pytest.raises(isa.InputError, match="no column 'level'.*Did you mean 'levle'"):
        isa.estimate(TANK, [0], pd.DataFrame({"flow": [7], "levle": [1]}))
    with pytest.warns(UserWarning, match="taken in order"):
        isa.estimate(TANK, [0], pd.DataFrame({"a": [7], "b": [1]}))


@pytest.mark.parametrize(
    "y",
    [
        [[1, 7], [None, None]],
        pd.DataFrame({"level": [1, pd.NA], "flow": [7, None]}),
        pd.DataFrame({"level": [1, None], "flow": [7.5, 7]}).convert_dtypes(),
    ],
)
def test_none_and_na_are_no_samples(y):
    assert isa.estimate(TANK, [0, 1], y).sampled.tolist() == [True, False]
