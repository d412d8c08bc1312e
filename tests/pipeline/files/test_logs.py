"""Logs as people save them."""

import csv

import numpy as np
import pytest

import intersample as isa
from intersample.pipeline.files.logs.writing import write_estimates

T, Y = [0, 0.5, 1.25], [1.5, -2.25, 3]


@pytest.fixture
def read(tmp_path, plant):
    def read(text, saved_as="utf-8", of=plant, **options):
        (path := tmp_path / "log.csv").write_bytes(text.encode(saved_as))
        return isa.load_log(path, of, **options)

    return read


def with_times(*times, header="time"):
    return f"{header},y\n" + "".join(f"{t},{y}\n" for t, y in zip(times, Y, strict=True))


@pytest.mark.parametrize("saved_as", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "t,y\n0,1.5\n0.5,-2.25\n1.25,3\n",
        "0 1.5\n0.5 -2.25\n1.25 3",
        "t;y\r\n0;1,5\r\n0,5;-2,25\r\n1,25;3\r\n",
        "t\ty\n0\t1,5\n0,5\t\N{MINUS SIGN}2,25\n1,25\t3\n",
        "Test 7, rig B\nOn 2024-01-31\n\n Time (s) , Y1 [V] \n0,1.5\n,\n\n0.5,-2.25\n1.25,3\n",
        'y,note,t\n1.5,start,10\n-2.25,,10.5\n3,"a, b",11.25\n',
        ",t,y\n0,0,1.5\n1,0.5,-2.25\n2,1.25,3\n",
        "# logger\nt,y\ns,V\n0,1.5\n# pause\n0.5,-2.25\n1.25,3e0\n",
        "# y,t\n1.5 0\n-2.25 0.5\n3 1.25\n",
        "% rig B\n% y [V]  t [s]\n% -----\n1.5 0\n-2.25 0.5\n3 1.25\n",
        "# time series of y\n0 1.5\n0.5 -2.25\n1.25 3\n",
        "t [s] y spare\n0 1.5 7\n0.5 -2.25 7\n1.25 3 7\n",
    ],
)
def test_layouts(read, text, saved_as):
    log = read(text, saved_as)
    assert (log.t.tolist(), log.y.ravel().tolist()) == (T, Y)


@pytest.mark.parametrize(
    "text",
    [
        with_times("2024-01-31T23:59:59.5", "2024-02-01 00:00:00", "2024-02-01T00:00:00.750"),
        with_times("31.01.2024 23:59:59.5", "01.02.2024 00:00:00", "01.02.2024 00:00:00.75"),
        with_times("1/31/2024 11:59:59.5 PM", "2/1/2024 12:00:00 AM", "2/1/2024 12:00:00.75 AM"),
        with_times("31-Jan-2024 23:59:59.5", "01-Feb-2024 00:00:00", "01-Feb-2024 00:00:00.75"),
        with_times(
            "2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:00:00.75Z"
        ),
        with_times("12:00:00", "12:00:00.5", "12:00:01.25"),
        with_times(
            "2024-01-31,12:00:00",
            "2024-01-31,12:00:00.5",
            "2024-01-31,12:00:01.25",
            header="Date,Time",
        ),
        with_times(1700000000000, 1700000000500, 1700000001250, header="t_ms"),
        with_times(0, 500_000, 1_250_000, header="Time (usec)"),
        with_times(0, 500, 1250, header="# time in ms"),
        with_times(
            "2024-01-31 12:00:00",
            "2024-01-31 12:00:00.5",
            "2024-01-31 12:00:01.25",
            header="date time",
        ).replace(",", " "),
    ],
)
def test_spellings_of_time(read, text):
    log = read(text, time_unit="s")
    assert (log.t.tolist(), log.y.ravel().tolist()) == (T, Y)


def test_epoch_times_keep_every_digit(read):
    text = with_times("1700000000.000000001", "1700000000.000000002", "1700000000.100000001")
    assert read(text).t.tolist() == [0, 1e-9, 0.1]


def test_numbers_that_look_like_dates_are_not_misread_in_silence(read):
    days = with_times(45293.5, 45293.75, 45294, header="Timestamp")
    with pytest.raises(isa.InputError, match="spreadsheet's date.*--log-time-unit"):
        read(days)
    assert read(days, log_time_unit="d", time_unit="h").t.tolist() == [0, 6, 12]
    with pytest.warns(UserWarning, match="looks like a spreadsheet's date"):
        read(with_times(45293.41666667, 45293.75, 45294))
    with pytest.warns(UserWarning, match="looks like ms since 1970"):
        read(with_times(1700000000000, 1700000000500, 1700000001250))


def test_an_unknown_unit_of_time_is_mentioned(read):
    with pytest.warns(UserWarning, match="unit 'ticks' is not known.*--log-time-unit"):
        read(with_times(0, 1, 2, header="t [ticks]"))


def test_a_header_in_a_comment_counts_and_a_missing_one_is_mentioned(read, tmp_path):
    motor, rows = isa.example("dc_motor"), [[0, 12, 1], [1, 12, 2]]
    np.savetxt(path := tmp_path / "saved.txt", rows, header="t u y")
    log = isa.load_log(path, motor)
    assert (log.y.tolist(), log.u.tolist()) == ([[1], [2]], [[12], [12]])
    with pytest.warns(UserWarning, match="taken in order"):
        assert read("0 1 12\n1 2 12\n", of=motor).y.tolist() == [[1], [2]]


def test_an_empty_input_column_is_mentioned(read):
    with pytest.warns(UserWarning, match="no values for an input"):
        read("t,angle,voltage\n0,1,\n1,2,\n", of=isa.example("dc_motor"))


def test_day_or_month_first_is_asked_and_not_guessed(read):
    text = with_times("01/02/2024", "01/03/2024", "01/04/2024")
    with pytest.raises(isa.InputError, match="ambiguous.*--date-order dmy or mdy"):
        read(text, time_unit="d")
    assert read(text, time_unit="d", date_order="mdy").t.tolist() == [0, 1, 2]
    assert read(text, time_unit="d", date_order="dmy").t.tolist() == [0, 29, 60]


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A", "null"])
def test_a_missing_value_is_no_sample(read, missing):
    log = read(f"t,y\n0,1\n0.5,{missing}\n1.25,3\n2,1\n")
    assert np.isnan(log.y[1, 0])
    assert log.sampling_range() == (0.75, 1.25)


def test_columns_go_by_name_and_not_by_order(read):
    pendulum = isa.example("cart_pendulum")
    log = read("Angle,force,t,position\n1,2,0,3\n", of=pendulum)
    assert (log.y.tolist(), log.u.tolist()) == ([[3, 1]], [[2]])
    with pytest.raises(isa.InputError, match="no column 'position'.*Did you mean 'positon'"):
        read("angle,force,t,positon\n1,2,0,3\n", of=pendulum)
    with pytest.warns(UserWarning, match="input, so it is taken as zero"):
        assert read("t,a,b\n0,1,2\n", of=pendulum, output_column=["b", "a"]).y.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_times(0, 2, 1), "time 1 on line 4 is out of order, after 2 on line 3"),
        (with_times(0, 1, 1), "time 1 on line 4 repeats that of line 3"),
        (with_times(0, "", 1), "Line 3, column 'time' holds no time"),
        (with_times(0, 1, 2, header="t [ms]"), "is in ms.*--time-unit"),
        (with_times("2024-01-01", "2024-01-02", "2024-01-03"), "dates.*--time-unit"),
        (with_times("2024-01-01", "soon", "2024-01-03"), "Line 3.*'soon', which is not a time"),
        ("t,y\n0,1\n1,ERR\n", "Line 3, column 'y' is 'ERR'"),
        ("t,y\n0,1\n1,1e999\n", "too large"),
        ("t,y\n0,1\n1,2,5\n", "Line 3 has 3 cells"),
        ("t y spare\n0 1 7\n1   7\n", "Line 3 has 2 cells.*Write NaN"),
        ("t,y,spare\n0,,7\n1,,7\n", "No row has a value for every output"),
        ("t,a,b\n0,1,2\n", "--output-column"),
        ("t,y,y\n0,1,2\n", "2 columns are named 'y'"),
        ("t,y\n", "no rows of data"),
        ('t,y\n0,"1\n1,2\n', "quotes"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(isa.InputError, match=f"log.csv: .*{message}"):
        read(text)


def test_names_stay_text_in_a_csv_header_and_a_plot(read, tmp_path):
    names = ['=cmd("a,b")', r"$\undefined{$"]
    plant = isa.Plant(-np.eye(2), [1, 0], state_names=names, output_names=["$^$"])
    log = read("t,$^$\n0,1\n1,2\n", of=plant)
    estimate = isa.estimate(isa.Observer(plant, F=[1, 0]), log.t, log.y)
    write_estimates(tmp_path / "out.csv", log, estimate)
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows[0] == [
        "t",
        "'" + names[0],
        names[1],
        "sampled",
        "outside",
        "overdue",
        "residual_$^$",
    ]
    assert rows[2] == ["1", "2.0", "0.0", "1", "0", "0", repr(estimate.residual[1].item())]
    # Matplotlib would raise on either name, if it read it as a formula.
    estimate.plot().savefig(tmp_path / "out.png")


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "name", ["x\r=2*3", "w;@SUM(1)", "a\n+1", "a\t-1", 'a;"=1', "a, =1", " =1", "a\u2028=1", "a|=1"]
)
def test_no_name_starts_a_formula_wherever_a_spreadsheet_splits(read, tmp_path, name, delimiter):
    plant = isa.Plant(-1, 1, state_names=[name])
    log = read("t,y\n0,1\n1,2\n", of=plant)
    estimate = isa.estimate(isa.Observer(plant, F=1), log.t, log.y)
    write_estimates(tmp_path / "out.csv", log, estimate)
    header, *rows = (tmp_path / "out.csv").read_bytes().decode().splitlines()
    assert len(rows) == 2
    assert len(next(csv.reader([header]))) == 6
    assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in header.split(delimiter))
