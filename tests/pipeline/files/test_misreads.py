"""Logs that could be read wrongly in silence: markers, wrapping, digits for dates, two clocks."""

import json
import math
import re
import shlex
import warnings

import numpy as np
import pytest

import intersample as isa

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAN = np.nan


def column(values, name="y"):
    return f"t_s,{name}\n" + "".join(f"{i},{x}\n" for i, x in enumerate(values))


@pytest.mark.parametrize(
    ("header", "times", "gaps"),
    [
        ("STAMP_START", "202412312330 202501010000 202501010100", [1800, 3600]),
        ("time", "20241231T2330Z 20250101T0000Z 20250101T0100Z", [1800, 3600]),
        ("time", "20241231_2330 20241231_2400 20250101_0100", [1800, 3600]),
        ("time", "202412312330.0 2.02501010000e11 202'501'010'100", [1800, 3600]),
        ("time", "2024123123 2025010100 2025010102", [3600, 7200]),
        ("time", "20240228 20240301 20240302", [172800, 86400]),
        ("time", "241231235958 250101000001 250101000101", [3, 60]),
        ("time", "20241231235959750 20250101000000250 20250101000001000", [0.5, 0.75]),
        ("date,time", "20241231,2330 20250101,0000 20250101,0100", [1800, 3600]),
        ("date,time", "20241231,105958 20241231,110001 20241231,110101", [3, 60]),
        ("date,time", "20241230,23:59:58 20250101,00:00:01 20250101,00:01:01", [86403, 60]),
        ("YY,MM,DD,hh,mm", "24,12,31,23,30 25,01,01,00,00 25,01,01,01,00", [1800, 3600]),
        ("MM,DD,YYYY,hr", "1,2,2025,23 1,3,2025,0 2,1,2025,0", [3600, 29 * 86400]),
        ("Day,Month,Year", "1,2,2025 1,3,2025 2,3,2025", [28 * 86400, 86400]),
        ("yr,mo,dy,hr,mn,ss", "2025,1,1,0,0,59 2025,1,1,0,1,2 2025,1,1,1,1,2", [3, 3600]),
        # With these units, the same digits are counts.
        ("time_ms", "202412312330 202412312400 202412313000", [0.07, 0.6]),
        ("time_s", "2024123123 2025010100 2025010102", [886977, 2]),
    ],
)
def test_dates_in_digits(read_as, header, times, gaps):
    log = read_as(f"{header},y\n" + "".join(f"{x},1\n" for x in times.split()))
    assert np.diff(log.t) == pytest.approx(gaps)


def test_a_short_calendar_in_comments_and_by_name(read_as):
    text = "#YY MM DD hh mm y\n#yr mo dy hr mn m\n2024 02 28 23 40 1\n2024 03 01 00 10 2\n"
    for options in ({}, {"time_column": ["YY", "MM", "DD", "hh", "mm"]}):
        assert read_as(text, time_unit="h", **options).t.tolist() == [0, 24.5]


def two_clocks(coarse, fine, name="Run Time (s)"):
    rows = (f"{x},{y},1\n" for x, y in zip(coarse, fine, strict=True))
    return f"Timestamp,{name},y\n" + "".join(rows)


@pytest.mark.parametrize("fine", [[0, 0.75, 1, 2.5], [0, 1.25, 2.75, 4]], ids=["repeats", "rises"])
@pytest.mark.parametrize("clock", ["2025-03-04 10:00:0{}", "10:00:0{}", "171200000{}"])
@pytest.mark.parametrize("name", ["Cycler Time (s)", "elapsed_s"])
def test_a_fine_clock_wins_over_a_coarse_one(read_as, fine, clock, name):
    text = two_clocks([clock.format(int(x + 0.5)) for x in fine], fine, name)
    with pytest.warns(UserWarning, match=f"{re.escape(name)}' is taken as the time"):
        assert read_as(text).t.tolist() == fine


@pytest.mark.parametrize(
    "other", [[0, 1.2, 0.1, 1.3], [0, 1.2, 2.1, 3.3], [0.1, 0.2, 0.3, 0.4]], ids=str
)
def test_a_clock_that_starts_again_or_pauses_does_not(read_as, other):
    coarse = [f"2025-03-04 10:00:{x:02}" for x in (0, 1, 2, 30)]
    assert read_as(two_clocks(coarse, other, "Step Time (s)")).t.tolist() == [0, 1, 2, 30]


def test_the_advice_on_a_repeated_time_says_what_it_costs(read_as):
    with pytest.raises(isa.InputError, match="finer time.*--time-column.*drops 1 of 3"):
        read_as("t_s,y\n0,1\n1,2\n1,3\n")


@pytest.mark.parametrize("marker", ["-9999", "-999.9", "99.99", "32767", "-127", "9.91e37"])
def test_a_marker_gets_a_warning_whose_advice_works(read_as, marker):
    text = column([20.5, marker, 21, 21.25, marker])
    with pytest.warns(UserWarning, match="'y' is .* in 2 of its rows") as caught:
        read_as(text)
    advised = re.search(r"--missing (\S+),", str(caught[0].message))[1]
    log = read_as(text, missing=advised)
    np.testing.assert_array_equal(log.y.ravel(), [20.5, NAN, 21, 21.25, NAN])
    assert log.missing == {float(marker): 2}


@pytest.mark.parametrize("values", [[95, 97, 99], [0, 99, 0, 99], [32000, 32500, 32767]])
def test_a_reading_that_looks_like_a_marker_passes(read_as, values):
    assert read_as(column(values)).y.ravel().tolist() == values


@pytest.mark.parametrize(
    ("note", "marker"),
    [
        ("# Missing data are written as -9999", -9999),
        ("NODATA_value,-1", -1),
        ("_FillValue = 1e20", 1e20),
        ("-999.9 = not available", -999.9),
        ("Missing value code: 0", 0),
    ],
)
def test_a_marker_that_the_file_declares(read_as, note, marker):
    log = read_as(f"{note}\n" + column([3, marker, 4]))
    np.testing.assert_array_equal(log.y.ravel(), [3, NAN, 4])


def test_a_count_of_missing_values_declares_nothing(read_as):
    log = read_as("# Missing values: 3\n# Missing rows: 99\n" + column([3, 50, 99]))
    assert log.y.ravel().tolist() == [3, 50, 99]


def test_markers_leave_the_time_and_the_rest_of_the_row(read_as):
    text = "t_s;y;u\n-1;ERR;5\n0;-1,0;6\n1;2,5;-1\n"
    with pytest.raises(isa.InputError, match="Line 2.*--missing ERR"):
        read_as(text, inputs=["u"])
    log = read_as(text, inputs=["u"], missing=[-1, "ERR"])
    np.testing.assert_array_equal(
        np.c_[log.t, log.y, log.u].T, [[0, 1, 2], [NAN, NAN, 2.5], [5, 6, NAN]]
    )


@pytest.mark.parametrize(
    ("period", "low", "step"),
    [(360, 0, 25), (360, -180, -25), (math.tau, -math.pi, 0.5), (4096, 0, 300)],
)
def test_a_steady_turn(read_as, period, low, step):
    truth = step * np.arange(40.0)
    truth[17] = NAN
    text = column((truth - low) % period + low, "Angle [x]")
    with pytest.warns(UserWarning, match="'angle' jumps by nearly.*--wraps angle="):
        read_as(text, "angle")
    log = read_as(text, "angle", wraps={"angle": period})
    np.testing.assert_allclose(log.y.ravel(), truth, atol=1e-9)


@pytest.mark.parametrize(
    "values",
    [
        [0, 0.01, 0, 5, 5.01, 5, 0, 0.01],
        np.random.default_rng(0).uniform(0, 360, 200),
        3.1 * np.sin(np.arange(200)),
    ],
)
def test_other_jumps_are_no_wrapping(read_as, values):
    assert read_as(column(values)).y.ravel().tolist() == list(values)


def test_a_turn_too_fast_to_follow_is_mentioned(read_as):
    with pytest.warns(UserWarning, match="whole turns may be miscounted"):
        read_as(column([0, 170, 340, 150]), wraps={"y": 360})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wraps": {"headng": 360}}, "Did you mean 'heading'"),
        ({"wraps": {"heading": 0}}, "period of 'heading' must be positive"),
        ({"wraps": 360}, "Give each period by name"),
        ({"missing": [None]}, "missing must hold real numbers"),
    ],
)
def test_bad_options(read_as, options, message):
    with pytest.raises(isa.InputError, match=message):
        read_as(column([1, 2], "heading"), "heading", **options)


def test_the_flags(run, in_tmp_path):
    turn = [6.0, 6.2, -9999, 0.3, 0.5, 0.7]
    (in_tmp_path / "log.csv").write_text(column(turn, "angle"))
    flags = "--missing -9999 --wraps angle=2pi"
    fields = json.loads(run(f"show log.csv {flags} --json").stdout)
    assert (fields["missing"], fields["wraps"]) == ({"-9999": 1}, {"angle": math.tau})
    assert "-9999 in 1 cells" in run(f"show log.csv {flags}").stdout
    run("design --A '[0 1; 0 0]' --C '[1 0]' --T1 1 --T2 2 -o d.json")
    run(f"estimate d.json log.csv --output-column angle {flags} -o out.csv")
    last = np.genfromtxt("out.csv", delimiter=",", names=True)[-1]
    assert last["z1"] == pytest.approx(0.7 + math.tau, abs=0.2)
    assert "heading=360" in run("show log.csv --wraps 360", status=2).output


@pytest.mark.parametrize(
    "cells", ["7% 8.5% 9%", "7°C '8.5 °C' 9°C", "7mV 85e-1mV 9mV", "7m/s 8.5m/s 9m/s"]
)
def test_one_unit_in_the_cells(read_as, cells):
    assert read_as(column(shlex.split(cells))).y.ravel().tolist() == [7, 8.5, 9]


def test_a_long_remark_among_units(read_as):
    with pytest.raises(isa.InputError, match="Line 3.*the sensor was being replaced"):
        read_as(column(["1 W", "the sensor was being replaced", "2 W"]))


def test_a_second_time_is_not_the_output_in_silence(read_as):
    with pytest.warns(UserWarning, match="taken in order: 'end_time'"):
        read_as(column([5, 6], "end_time"))


def test_a_unit_that_first_comes_far_down(read_as):
    assert read_as(column([""] * 600 + ["7%"])).y[-1] == 7


@pytest.mark.parametrize("before", [1, 600])
def test_mixed_units_are_named(read_as, before):
    with pytest.raises(isa.InputError, match="mixes the units 'V', 'mV'") as caught:
        read_as(column(["1.2 V"] * before + ["950 mV", "1.1 V"]))
    assert "skip" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        '"t_s","y"\n"4",0,1.5\n"7",2,3\n',
        '"t_s" "y"\n"a" 0 1.5\n"b" 2 3\n',
        '"t_s";"y"\n"1";0;1,5\n"2";2;3\n',
        "time,y\n1,2025-03-04 10:00:00,1.5\n2,2025-03-04 10:00:02,3\n",
        '{"rig":"B","gains":[1,2,3],"on":true}\nt_s,y\n0,1.5\n2,3\n',
        'Probe,"3/4" tip\nTitle,"never closed\n"t_s","y"\n0,1.5\n2,3\n',
        '"t_s" ,"y" \n"4" ,0,1.5 \n"7",2,"3" ',
        "t_s,y,other\n0,1.5,\n2,3,\n1,,7\n",
    ],
)
def test_row_names_quotes_in_notes_and_rows_of_other_signals(read_as, text):
    log = read_as(text)
    assert (log.t.tolist(), log.y.ravel().tolist()) == ([0, 2], [1.5, 3])


@pytest.mark.parametrize(
    "text",
    [
        "t_s,y\n1,1,5\n2,3,5\n",
        '"time","y"\n"10:00:00",1,5\n"10:00:01",3,5\n',
        "t_s,y,remark\n0,1,ok\n1,2,ok\n2,3,5,ok\n",
    ],
)
def test_a_decimal_comma_is_neither_a_row_name_nor_a_note(read_as, text):
    with pytest.raises(isa.InputError, match="cells, but there are"):
        read_as(text)


def test_notes_beside_the_table(read_as):
    with pytest.warns(UserWarning, match="'pump on' on line 3"):
        log = read_as("t_s,y\n0,1\n1,2,pump on\n2,3,,mean,2\n,,,end\n")
    assert log.y.ravel().tolist() == [1, 2, 3]


def test_signals_in_blocks_of_rows(read_as):
    log = read_as("t_s,a,b\n0,1,\n2,2,\n1,,7\n2,,8\n", "a", "b")
    np.testing.assert_array_equal(np.c_[log.t, log.y].T, [[0, 1, 2], [1, NAN, 2], [NAN, 7, 8]])
    assert log.lines.tolist() == [2, 4, 5]


@pytest.mark.parametrize("clock", ["{}", "2025-03-04 10:00:0{}"])
def test_the_newest_row_first(read_as, clock):
    rows = [(9, 4), (5, 3), (5, 2), (1, 1)]
    text = "time [s],y\n" + "".join(f"{clock.format(t)},{y}\n" for t, y in rows)
    with pytest.warns(UserWarning, match="run backwards"):
        log = read_as(text, keep_last=True)
    assert (log.t.tolist(), log.y.ravel().tolist()) == ([0, 4, 8], [1, 3, 4])


@pytest.mark.parametrize("text", ["t_s,y\n5,1\n6,2\n0,3\n1,4\n", "9,1\n5,2\n1,4\n"])
def test_a_restart_and_a_falling_signal_are_not_sorted(read_as, text):
    with pytest.raises(isa.InputError, match="out of order"):
        read_as(text, log_time_unit="s")


@pytest.mark.parametrize(
    ("name", "output", "unit", "times"),
    [
        ("digit_minutes.csv", "TA", "min", [0, 30, 60, 90, 150]),
        ("cycler_clock.csv", "Voltage", "s", [0, 1, 1.2, 2.2, 3.7]),
        ("row_names.txt", "Temp", "s", [0, 59, 120]),
        ("json_note.csv", "Voltage", "s", [0, 1.5, 4]),
        ("side_note.xlsx", "level", "s", [0, 1.5, 2, 3.5, 4]),
        ("blocks_by_type.csv", "Historic Glucose", "min", [0, 15, 31, 46]),
        ("short_calendar.txt", "WTMP", "h", [0, 1, 2, 3.5]),
        ("cell_units.csv", "Humidity", "s", [0, 30, 90]),
        ("vectors_log.mat", "pos", "s", [0, 0.1, 0.25, 0.3]),
    ],
)
def test_reference_logs(reference_folder, name, output, unit, times):
    plant = isa.Plant(0, 1, output_names=[output])
    with warnings.catch_warnings(action="ignore"):
        log = isa.load_log(reference_folder / "cases/files" / name, plant, time_unit=unit)
    assert log.sample_times().tolist() == times
