"""Logs in the layouts of instruments. All are made up, and most hold the same three samples."""

import numpy as np
import pytest

import intersample as isa

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

T, Y = [0, 0.5, 1.25], [1.5, -2.25, 3]
BENCH_NOTES = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Decimal_Separator\t.\nMulti_Headings\tNo\nTime_Pref\tRelative\nOperator\tlab\n"
    "Date\t2025/03/04\nTime\t10:00:00.1234567890123456789\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t3\t3\t\nDate\t2025/03/04\t2025/03/04\t\n"
    "Time\t10:00:00.12345678901234\t10:00:00.12345678901234\t\nY_Unit_Label\tVolts\tVolts\t\n"
    "X_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.25\t0.25\t\n"
    "***End_of_Header***\t\t\t\n"
)
INFLUX_HEAD = (
    "#group,false,false,true,true,false,false,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
    "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement\n"
)
CLOCKS = ["10:00:00.000", "10:00:00.500", "10:00:01.250"]
FIELDS = {
    "t": T,
    "y": Y,
    "i": [0, 1, 2],
    "ms": [4000, 4500, 5250],
    "us": [412000350, 412500350, 413250350],
    "ns": [1712000000900000001, 1712000001400000001, 1712000002150000001],
    "sec": [1712000000, 1712000001, 1712000002],
    "nsec": [900000001, 400000001, 150000001],
    "clock": CLOCKS,
    "iso": [f"2025-03-04T{clock}Z" for clock in CLOCKS],
}


def rows(pattern):
    lines = (pattern.format(**{name: x[i] for name, x in FIELDS.items()}) for i in range(3))
    return "".join(f"{line}\n" for line in lines)


INFLUX_ROW = ",,0,2025-03-04T00:00:00Z,2025-03-05T00:00:00Z,{iso},"
LOGS = {
    "scope, notes above": (
        "Model,MSO54\nFirmware Version,1.2.3\n\nWaveform Type,ANALOG\nHorizontal Units,s\n"
        "Sample Interval,2.5e-01\nRecord Length,3\nZero Index,0\nVertical Units,V\n,\nLabel,\n"
        "TIME,CH1\n" + rows("{t:e},{y:e}"),
        {},
    ),
    "scope, notes beside": (
        "Record Length,3,,  0.0,  1.5,\nSample Interval,2.5e-01,,  0.5, -2.25,\n,,,  1.25,  3,\n",
        {},
    ),
    "scope, numbered channels": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},7,{y:+E}"),
        {"output_column": "2"},
    ),
    "scope, one numbered channel": ("x-axis,1\nsecond,Volt\n" + rows("{t:+E},{y:+E}"), {}),
    "scope, units as names": (
        "Record Length,Analog:3\nVertical Scale,CH1:1.00\nSource,CH1\nSecond,Value\n"
        + rows("{t},{y}"),
        {"output_column": "CH1"},
    ),
    "scope, row of units": (
        "Time,Channel A,Channel B\n(ms),(V),(mV)\n\n" + rows("{ms},{y},7"),
        {"output_column": "Channel A (V)"},
    ),
    "scope, segments": (
        "SCOPE44,1234,Waveform\nSegments,1,SegmentSize,3\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,04-Mar-2025 10:00:00,0\nTime,Ampl\n" + rows("{t},{y}"),
        {},
    ),
    "scope, units alone": ("in ms,C1 in V\n" + rows("{ms},{y}"), {}),
    "LabVIEW": (
        BENCH_NOTES + "X_Value\tLevel\tFlow\tComment\n" + rows("{t:f}\t{y:f}\t7"),
        {"output_column": "Level"},
    ),
    "LabVIEW, decimal commas": (
        BENCH_NOTES.replace(".", ",")
        + "X_Value\tLevel\tComment\n"
        + rows("{t:f}\t{y:f}").replace(".", ","),
        {},
    ),
    "LabVIEW, a time for each channel": (
        BENCH_NOTES + "X_Value\tFlow\tX_Value\tLevel\tComment\n" + rows("{t}\t7\t{t}\t{y}"),
        {"output_column": "Level"},
    ),
    "Campbell": (
        '"TOA5","Shed","CR1000","1001","CR1000.Std.32","CPU:a.CR1","77","Fast"\n'
        '"TIMESTAMP","RECORD","Level"\n"TS","RN","m"\n"","","Smp"\n'
        + rows('"2025-03-04 {clock}",{i},{y}'),
        {},
    ),
    "Campbell, hour 24": (
        'TIMESTAMP,y\n"2025-03-04 23:59:59.5",1.5\n"2025-03-04 24:00:00",-2.25\n'
        '"2025-03-05 00:00:00.75",3\n',
        {},
    ),
    "pocket logger": (
        '"Plot Title: 2077"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 2077)","Stopped"\n'
        + rows("{i},03/04/25 {clock} AM,{y},"),
        {},
    ),
    "PX4": (
        "timestamp,timestamp_sample,device_id,gyro_rad[0],gyro_rad[1]\n"
        + rows("{us},{ms},9,7,{y}"),
        {"output_column": "gyro_rad[1]", "log_time_unit": "us"},
    ),
    "ArduPilot": ("LineNo,TimeUS,I,Alt\n" + rows("{i},{us},0,{y}"), {"output_column": "alt"}),
    "ROS 1": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.range\n"
        + rows("{ns},{i},{ns},sonar,{y}"),
        {"output_column": "field.range", "time_column": "%time", "log_time_unit": "ns"},
    ),
    "ROS 1, its own stamp": (
        "%time,field.header.stamp,field.range\n" + rows("{us},{ns},{y}"),
        {"time_column": "field.header.stamp", "log_time_unit": "ns"},
    ),
    "ROS 2": (
        "header.stamp.sec,header.stamp.nanosec,header.frame_id,range\n"
        + rows("{sec},{nsec},sonar,{y}"),
        {},
    ),
    "a data set": ("#timestamp [ns],w_x [rad s^-1]\n" + rows("{ns},{y}"), {}),
    "a plotter": ("__time,/imu/x\n" + rows("{t},{y}"), {}),
    "phone, quoted": ('"Time (s)","Acceleration x (m/s^2)"\n' + rows("{t:E},{y:E}"), {}),
    "phone, two times": (
        "time,seconds_elapsed,z,y,x\n" + rows("{ns},{t},7,{y},7"),
        {"output_column": "y"},
    ),
    "phone, time last": (
        "LIGHT (lux);Time since start in ms ;YYYY-MO-DD HH-MI-SS_SSS\n"
        + rows("{y};{ms};2025-03-04 {clock}").replace(":00.", ":00:").replace(":01.", ":01:"),
        {"decimal": "."},
    ),
    "phone, stacked sensors": (
        "time_ms,sensor,x,z\n" + rows("{ms},acc,7,7\n{ms},gyro,7,{y}"),
        {"output_column": "gyro:z"},
    ),
    "a car's logger": ("date,time,millis,y\n" + rows("140214,74852200,{ms},{y}"), {}),
    "InfluxDB 2": (
        INFLUX_HEAD
        + rows(INFLUX_ROW + "7,flow,tank")
        + f"\n{INFLUX_HEAD}"
        + rows(INFLUX_ROW + "{y},level,tank"),
        {"output_column": "level"},
    ),
    "InfluxDB 1": (
        "name,tags,time,level\n" + rows("tank,,{ns},{y}"),
        {"log_time_unit": "ns"},
    ),
    "InfluxDB, two keys": (
        "_time,_value,_field,host\n" + rows("{iso},7,level,a\n{iso},{y},level,b\n{iso},7,flow,b"),
        {"output_column": "b:level"},
    ),
    "Home Assistant": (
        "entity_id,state,last_changed\n"
        + rows("climate.hall,heat,{iso}")
        + rows("sensor.tank,{y},{iso}"),
        {"output_column": "sensor.tank"},
    ),
    "Home Assistant, one entity": (
        "entity_id,state,last_changed\n" + rows("sensor.tank,{y},{iso}"),
        {},
    ),
    "numbered nodes": (
        "t,node,value\n" + rows("{t},11,7\n{t},12,{y}"),
        {"output_column": "12:value"},
    ),
    "monitor": (rows("{clock} -> 7,{y}"), {"output_column": "3"}),
    "monitor, one value": ("09:59:59.000 -> Booting v1.2\n" + rows("{clock} -> {y}"), {}),
    "monitor, tabs": (rows("{clock} > {y}\t7"), {"output_column": "2"}),
    "monitor, brackets": (rows("[2025-03-04 {clock}] {y} 7"), {"output_column": "2"}),
    "monitor, header": (
        "09:59:59.000 -> flow,level\n" + rows("{clock} -> 7,{y}"),
        {"output_column": "level"},
    ),
    "monitor, labels": (
        "09:59:59.000 -> Baud: 9600\n" + rows("{clock} -> Humidity: 40 %  Temp: {y}°C"),
        {"output_column": "Temp"},
    ),
    "monitor, a label a line": (
        rows("{clock} -> hum = 40\n{clock} -> temp = {y}"),
        {"output_column": "temp"},
    ),
    "monitor, own clock": (rows("t={ms} ms, level={y}, pump=1"), {"output_column": "level"}),
    "plotter's labels": (rows("millis:{ms},level:{y}"), {}),
    "JSON lines": (rows('{{"time_ms": {ms}, "level": {y}}}'), {}),
    "date and clock": (
        "Datum;Uhrzeit;Pegel\n"
        + rows("04.03.2025;{clock};{y}").replace(".25\n", ",25\n").replace(".5\n", ",5\n"),
        {},
    ),
    "clock and date": ("y,Clock,Day\n" + rows("{y},{clock},2025-03-04"), {}),
    "date and clock without a header": (rows("2025-03-04,{clock},{y}"), {}),
    "an index of dates": (",level\n" + rows("2025-03-04 {clock},{y}"), {}),
    "a unit in a note": ("Rig: B\nTime unit: ms\ntime,y\n" + rows("{ms},{y}"), {}),
    "units in a comment": ("# t y\n# ms V\n" + rows("{ms} {y}"), {}),
    "notes of numbers": ("Channels,Rate\n1,1000\nt,y\n" + rows("{t},{y}"), {}),
    "notes and no header": ("Model,DL9\nPoints,3\nGain,2.5\n" + rows("{t},{y}"), {}),
    "notes with another delimiter": (
        "Rig: B\nRate: 4\nId: 7\nCh: 1\nFw: 2\nt;y\n" + rows("{t};{y}"),
        {},
    ),
    "groups above names": (
        ",IMU,IMU\ntime,x,z\ns,g,g\n" + rows("{t},7,{y}"),
        {"output_column": "z"},
    ),
    "units in the cells": ("Time,level\n" + rows("{ms}ms,{y} °C"), {}),
    "ROS 2 without a header": (
        rows("{sec},{nsec},sonar,{y}"),
        {"time_column": ["1", "2"], "log_time_unit": "ns"},
    ),
    "monitor, labels of two words": (
        rows("{clock} -> Water temp: {y} degrees, Air temp: 7 C Soil temp: 7"),
        {"output_column": "water temp"},
    ),
    "monitor, a label twice": (rows("{clock} -> x={y} x=7"), {"output_column": "x 1"}),
    "a title that names a day": ("Rig B, day 2\nT,level\n" + rows("{t},{y}"), {}),
    "a signal named like a unit": ("x,hours\n" + rows("{t},{y}"), {}),
    "the time as T, last": ("y,T\n" + rows("{y},{t}"), {}),
    "a note as wide as the table": ("Gain,2,2\nnote,millis,a\n" + rows(",{ms},{y}"), {}),
    "values before their time": (
        "value,millis,sensor\n" + rows("{y},{ms},level") + rows("7,{ms},flow"),
        {"output_column": "level"},
    ),
    "milliseconds beside the clock": (
        "Number,Date&Time,ms,CH1,Alarm\nNO.,Time,ms,V,A1\n1,2025/03/04 10:00:00,0,+ 1.5,L\n"
        "2,2025/03/04 10:00:00,500,- 2.25,L\n3,2025/03/04 10:00:01,250,+ 3.0,L\n",
        {"output_column": "CH1"},
    ),
    "an uptime beside the clock": (
        "time,millis,y\n10:00:00,400,1.5\n10:00:00,900,-2.25\n10:00:01,1650,3\n",
        {},
    ),
    "seconds and microseconds": ("tv_sec,tv_usec,y\n7,0,1.5\n7,500000,-2.25\n8,250000,3\n", {}),
    "a calendar": (
        "year,month,day,hour,min,sec,y\n2025,1,31,23,59,59.5,1.5\n2025,2,1,0,0,0,-2.25\n"
        "2025,2,1,0,0,0.75,3\n",
        {},
    ),
    "a calendar beside a finer time": (
        "elapsed_s,year,month,day,h,min,y\n" + rows("{t},2025,3,4,10,5,{y}"),
        {},
    ),
    "a caption before the names": ("# Columns: time_ms y\n" + rows("{ms} {y}"), {}),
    "a caption before the units": ("time,y\n# units: ms,V\n" + rows("{ms},{y}"), {}),
    "another mark of a comment": ("// t_ms y\n" + rows("{ms} {y}"), {}),
    "names with spaces": ("Elapsed time (ms)  Water level (m)\n" + rows("{ms}  {y}"), {}),
    "names with spaces, in a comment": ("# time in ms   water level\n" + rows("{ms} {y}"), {}),
    "a unit for the time alone": ("time,y\nms,\n" + rows("{ms},{y}"), {}),
    "units above the names": ("milliseconds,metres\ntime,y\n" + rows("{ms},{y}"), {}),
    "a unit in a note as wide as the table": ("XUnit,ms\ntime,y\n" + rows("{ms},{y}"), {}),
    "a calibration above the header": ("Offsets\n1,2\nmillis,y\n" + rows("{ms},{y}"), {}),
    "monitor, an uptime": (rows("[  {t}] level={y}"), {}),
    "monitor, colours": (rows("\x1b[0;32m{clock} -> level: {y}\x1b[0m"), {}),
    "monitor, a unit without a space": (rows("{clock} -> {y}cm"), {}),
    "monitor, t for a temperature": (rows("{clock} -> t:{y} h:40"), {"output_column": "t"}),
    "monitor, t for another signal": (rows("{clock} -> t:20 h:{y}"), {"output_column": "h"}),
    "a comment that names an empty column": ("#t_ms,y,event,\n" + rows("{ms},{y},,"), {}),
    "monitor, through a spreadsheet": (
        "Rig B,\n,\n" + rows("{clock} -> 7,{y}\n,"),
        {"output_column": "3"},
    ),
    "bars": ("time|y\n" + rows("{t}|{y}"), {}),
}


@pytest.mark.parametrize("name", LOGS)
def test_an_instruments_log(read_as, name):
    text, options = LOGS[name]
    log = read_as(text, **options)
    assert (log.t.tolist(), log.y.ravel().tolist()) == (T, Y)


@pytest.mark.parametrize(
    "name",
    [
        *("t_ms", "TimeMS", "timems", "TIME_MS", "millis", "millis()", "ms", "t/ms", "tMs"),
        *("# elapsed_ms", "Time in ms", "time_boot_ms", "Timestamp[ms]", "ms_since_start"),
        *("Zeit [ms]", "utcTimeMillis", "time (ms since boot)", "time_of_day_ms", "Milliseconds"),
        *("timeInMillis", "MilliSeconds", "Time (milli-seconds)", "time (m sec)", "time_milli"),
        *("mstime", "runtime_ms", "currentMillis", "Millisekunden", "time [ms] (UTC)"),
    ],
)
def test_a_unit_counts_wherever_it_is_written(read_as, recwarn, name):
    assert read_as(f"{name},height\n" + rows("{ms},{y}")).t.tolist() == T
    assert read_as(f"height,{name.strip('# ')}\n" + rows("{y},{ms}")).t.tolist() == T
    assert not recwarn


@pytest.mark.parametrize(
    "name", ["micros", "TimeUS", "t [\N{MICRO SIGN}s]", "time_usec", "t_micro_s"]
)
def test_microseconds(read_as, name):
    assert read_as(f"{name},y\n" + rows("{us},{y}")).t.tolist() == T


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("timestamp", "states no unit.*assumed to be in s.*--log-time-unit"),
        ("time_of_day", "states no unit"),
        ("time (10 ms)", "unit '10 ms' is not known"),
        ("time 1e-3 s", "unit '1e-3 s' is not known"),
        ("time_s (x1000)", "states no unit|is not known"),
        ("time_100ms", "unit '100ms' is not known"),
    ],
)
def test_an_assumed_unit_is_mentioned(read_as, name, message):
    with pytest.warns(UserWarning, match=message):
        assert read_as(f"{name},y\n" + rows("{t},{y}")).t.tolist() == T


def test_hours_without_the_plants_unit_are_taken_as_it(read_as):
    with pytest.warns(UserWarning, match="is in h, which is taken as the plant's"):
        assert read_as("hours,y\n" + rows("{t},{y}"), time_unit=None).t.tolist() == T
    with pytest.raises(isa.InputError, match="is in ms.*--time-unit"):
        read_as("millis,y\n" + rows("{ms},{y}"), time_unit=None)


@pytest.mark.parametrize(
    "text",
    [
        "X,CH1,Start,Increment,\nSequence,Volt,-2.0e-03,2.5e-01,\n" + rows("{i},{y},"),
        "Sample Interval (ms),250\nIndex,CH1\n" + rows("{i},{y}"),
        "Sample Interval,250,ms\nIndex,CH1\n" + rows("{i},{y}"),
        "Sample Interval: 250 ms\nIndex,CH1\n" + rows("{i},{y}"),
        "Time unit,ms\nSample Interval,250\nIndex,CH1\n" + rows("{i},{y}"),
        "Sample rate: 4 Hz\nTime (samples),CH1\n" + rows("{i},{y}"),
        "# dt = 0.25\n" + rows("{i},{y}"),
        BENCH_NOTES + "X_Value\tLevel\tComment\n" + rows("\t{y}"),
    ],
)
def test_a_sample_index_counts_the_stated_step(read_as, text):
    log = read_as(text)
    assert (log.t.tolist(), log.y.ravel().tolist()) == ([0, 0.25, 0.5], Y)


@pytest.mark.parametrize("header", ["T", "Temp", "T (°C)"])
@pytest.mark.parametrize("named", [True, False])
def test_a_rising_temperature_is_not_the_time(read_as, header, named):
    options = {"output_column": header} if named else {}
    for text in (
        f"seconds,{header}\n" + rows("{t},{ms}"),
        f"{header},seconds\n" + rows("{ms},{t}"),
    ):
        log = read_as(text, **options)
        assert (log.t.tolist(), log.y.ravel().tolist()) == (T, FIELDS["ms"])


def test_an_output_named_like_the_time_leaves_it_alone(read_as):
    assert read_as("t,temp\n" + rows("{t},{y}"), "T").y.ravel().tolist() == Y
    assert read_as("T,t\n" + rows("{y},{t}"), "T").y.ravel().tolist() == Y


def test_an_unnamed_first_column_is_the_time_with_a_warning(read_as):
    with pytest.warns(UserWarning, match="first column, 'x', is taken as the time"):
        assert read_as("x,level\n" + rows("{t},{y}")).t.tolist() == T
    with pytest.warns(UserWarning, match="counts up like a sample index"):
        assert read_as(rows("{i},{y}")).t.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("X,CH1\n" + rows("{i},{y}"), {}, "'X' is a sample index"),
        ("Sample No.,y\n" + rows("{ms},{y}"), {}, "is a sample index"),
        (",y\n" + rows("{i},{y}"), {}, "is a sample index"),
        ("X,y\n" + rows("10{i},{y}"), {}, "is a sample index"),
        ("Reading #,y\n" + rows("{ms},{y}"), {}, "is a sample index"),
        ("Time,CH1\nSequence,Volt\n" + rows("{i},{y}"), {}, "is a sample index"),
        ("time,y\n10:00,1\n10:05,2\n", {}, "'10:00' is ambiguous.*--log-time-unit min"),
        ("t,y\n0,1\n1,2\nt,z\n5,7\n6,8\n", {"skip_bad_lines": True}, "Line 4 starts another table"),
        ("t,ch,value\n0,1,1\n1,2,7\n2,1,2\n", {"output_column": "value"}, "'ch' tells them apart"),
        ("a,b\n" + rows("{y},{t}").replace("3,", "-3,"), {}, "'a' does not increase"),
        ("y,b\n" + rows("{t},{y}"), {}, "'y' holds a signal"),
        ("depth,gps_time,y\n" + rows("{ms},{t},{y}"), {}, "could be the time"),
        ("time,timestamp,y\n" + rows("{ms},{t},{y}"), {}, "could be the time"),
        ("t,y\n" + rows("{t},{y}"), {"output_column": "y", "time_column": "y"}, "is the time"),
        ("t,Temp (F)\n" + rows("{t},{y}"), {"output_column": "Temp (C)"}, "no column 'Temp .C.'"),
        ("t,Temp\ns,F\n" + rows("{t},{y}"), {"output_column": "Temp (C)"}, "no column"),
        ("t [s],y\n" + rows("{t},{y}"), {"time_column": "t [ms]"}, "no column"),
        ("t,i_d,i_q\n" + rows("{t},{y},7"), {"output_column": "i"}, "no column 'i'"),
        ("t,y\n900 ms,1\n1.2 s,2\n", {}, "'900 ms', not a time"),
        ("10:00:00 -> Y: 1\n10:00:01 -> y: 2\n10:00:02 -> y: 3\n", {}, "Line 1"),
        ("t,a,b\n0,NaN,1\n1,NaN,2\n", {}, "Name each with --output-column"),
        ("t,n,b\n0,3,1\n1,2,2\n", {}, "Name each with --output-column"),
        ("t,y\nabout 0,1\n0.5,2\n1.1,3\n", {}, "Line 2, column 't' is 'about 0'"),
        ("x,level\nabout 0,1\n0.5,2\n1.1,3\n", {}, "Line 2, column 'x' is 'about 0'"),
        ("t,y\n0,ERR\n0.5,2\n1.1,3\n", {}, "Line 2, column 'y' is 'ERR'"),
        ("time,y\n23:59:58,1\n00:00:01,2\n23:59:59,3\n", {}, "line 4 is out of order"),
        ("time,y\n10:00:02,1\n10:00:01,2\n", {}, "line 3 is out of order"),
        (
            "_time,_value,_field\n" + rows("{iso},{y},level") + rows("{iso},7,flow"),
            {"output_column": "_value"},
            "2 series are stacked.*'_field' tells them apart.*--output-column 'flow:_value'",
        ),
        ("t,topic,value\n0,a,1\n1,b,7\n2,a,2\n", {}, "2 series are stacked"),
        ("t,room,y\n0,hall,1\n1,hall,1\n0,loft,7\n", {}, "'room' tells them apart"),
        ("t,name,value\n0,level,1\n1,flow,7\n", {"output_column": "levle"}, "Did you mean 'level'"),
        (rows("{clock} -> level: {y}").replace(".25\n", ",25\n"), {}, "not a plain number"),
    ],
)
def test_a_doubtful_log_is_refused_with_its_cause(read_as, text, options, message):
    with pytest.raises(isa.InputError, match=message):
        read_as(text, **options)


def test_no_column_serves_two_signals(read_as):
    with pytest.raises(isa.InputError, match="'a' is taken for two signals"):
        read_as("t,a,b\n0,1,2\n", "a", inputs=["u"], input_column="A")


@pytest.mark.parametrize(
    ("header", "times", "options", "gap"),
    [
        ("stamp", ["20250304235958", "20250305000001"], {}, 3),
        ("stamp_us", ["20250304235958", "20250305235958"], {}, 1),
        ("stamp", ["20250304T235958Z", "20250305T000001Z"], {}, 3),
        ("date", ["20250131", "20250201"], {}, 86400),
        ("UTC (hhmmss)", ["95959.5", "100001.5"], {}, 2),
        ("time", ["00:59.5", "01:02.0"], {}, 2.5),
        ("time (mm:ss)", ["00:59", "01:02"], {}, 3),
        ("time (hh:mm)", ["00:59", "01:02"], {}, 180),
        ("time", ["00:59", "01:02"], {"log_time_unit": "min"}, 180),
        ("time", ["00:59", "01:02"], {"log_time_unit": "s"}, 3),
        ("time", ["11:59 AM", "12:02 PM"], {}, 180),
        ("time", ["Tue Mar  4 23:59:58 2025", "Wed Mar  5 00:00:01 2025"], {}, 3),
        ("time", ['"Tue, 04 Mar 2025 23:59:58 GMT"', '"Wed, 05 Mar 2025 00:00:01 GMT"'], {}, 3),
        ("time", ["0 days 23:59:58", "1 days 00:00:01"], {}, 3),
        ("min,sec", ["0,5", "1,15"], {}, 70),
        ("Date,Hour", ["2025-03-04,23", "2025-03-05,1"], {}, 7200),
        ("Date,Time,ms", ["2025-03-04,10:00:00,0", "2025-03-04,10:00:01,500"], {}, 1.5),
    ],
)
def test_times_that_are_no_plain_count(read_as, header, times, options, gap):
    log = read_as(f"{header},y\n{times[0]},1\n{times[1]},2\n", **options)
    assert log.t.tolist() == [0, gap]


@pytest.mark.parametrize(
    ("text", "gap"),
    [
        ("hour,min,max,y\n1,5,9,1\n3,7,9,2\n", 7200),
        ("date,hours,y\n2025-03-04,5,1\n2025-03-05,7,2\n", 86400),
        ("day,h,y\n1,5,1\n3,7,2\n", 172800),
        ("seconds,ms\n1,31\n3,28\n", 2),
    ],
)
def test_a_signal_named_like_a_unit_is_no_part_of_the_time(read_as, text, gap):
    assert read_as(text).t.tolist() == [0, gap]


def test_milliseconds_beside_a_clock_are_not_added_in_silence(read_as):
    assert read_as("time,ms\n10:00:00,31\n10:00:05,28\n").y.ravel().tolist() == [31, 28]
    with pytest.warns(UserWarning, match="'ms' is taken as the time, added to 'time'"):
        read_as("time,ms,y\n10:00:00,31,1\n10:00:05,28,2\n")


def test_series_that_take_turns_are_mentioned_and_a_status_is_not(read_as, recwarn):
    read_as("t_s,state,y\n0,idle,1\n1,idle,7\n2,busy,2\n3,busy,8\n")
    assert not recwarn
    with pytest.warns(UserWarning, match="'room' tells them apart.*read as one"):
        read_as("t_s,room,y\n0,hall,1\n1,loft,7\n2,hall,2\n3,loft,8\n")


def test_what_a_loss_of_power_leaves_is_skipped(read_as):
    log = read_as('t,y\n0,1\n"0.5\n1,2\n1.5,2\0\0\n2,3\n\0\0\0', skip_bad_lines=True)
    assert (log.t.tolist(), log.dropped) == ([0, 1, 2], {"no data": 3})


def test_a_clock_passes_midnight(read_as):
    with pytest.warns(UserWarning, match="Line 4.*midnight"):
        log = read_as("time,y\n23:59:58.5,1\n23:59:59.6,2\n00:00:00.4,3\n")
    assert log.t.tolist() == [0, 1.1, 1.9]


def test_dotted_dates_have_the_day_first(read_as):
    text = "Datum;Uhrzeit;Pegel\n04.03.2025;23:59:58;1,2\n05.03.2025;00:00:09;1,3\n"
    assert read_as(text, time_column=["Datum", "Uhrzeit"]).t.tolist() == [0, 11]
    assert read_as(text, date_order="mdy").t.tolist() == [0, 29 * 86400 + 11]


def test_words_for_no_value_and_for_a_switch(read_as):
    text = "t,y,u\n0,1,off\n1,unavailable,on\n2,unknown,\n3,NAN,False\n"
    log = read_as(text, inputs=["u"])
    np.testing.assert_array_equal(np.c_[log.y, log.u].T, [[1, *[np.nan] * 3], [0, 1, np.nan, 0]])


def test_an_input_is_zero_until_its_first_value(read_as):
    with pytest.warns(UserWarning, match="zero until its first value"):
        assert read_as("t,y,u\n0,1,\n1,2,5\n", inputs=["u"]).u.tolist() == [[0], [5]]


def test_a_repeated_time(read_as):
    text = "t,y,u\n0,1,0\n0.5,2,0\n0.5,2,1\n1,3,1\n1,4,\n"
    with pytest.raises(isa.InputError, match="line 4 repeats that of line 3.*--keep-last"):
        read_as(text, inputs=["u"])
    log = read_as(text, inputs=["u"], keep_last=True)
    assert np.c_[log.t, log.y, log.u].tolist() == [[0, 1, 0], [0.5, 2, 1], [1, 4, 1]]
    assert log.dropped == {"a repeated time": 2}


def test_rows_of_one_time_that_fill_different_columns_are_joined(read_as):
    log = read_as("t,a,b\n0,1,\n0,,2\n1,,3\n", "a", "b")
    np.testing.assert_array_equal(log.y, [[1, 2], [np.nan, 3]])


@pytest.mark.parametrize(
    "line",
    ["card ready", "00:10:03,card ready", "a,b,c,d", "00:10:0,1.2", "00:10:03,1.200:10:03,1"],
)
def test_lines_that_are_no_data(read_as, line):
    text = f"time,level\n00:10:01,1.5\n00:10:02,-2.25\n{line}\n00:10:04,3\n{line}\n"
    with pytest.raises(isa.InputError, match="Line 4.*--skip-bad-lines"):
        read_as(text)
    log = read_as(text, skip_bad_lines=True)
    assert (log.t.tolist(), log.y.ravel().tolist(), log.dropped) == ([0, 1, 3], Y, {"no data": 2})


def test_a_long_table_is_merged_by_the_plants_names(read_as):
    text = "t,name,value\n0,level,1\n2,level,2\n0,mode,auto\n1,flow,7\n2,flow,8\n0,pump,on\n"
    log = read_as(text, "level", "flow", inputs=["pump"])
    np.testing.assert_array_equal(
        np.c_[log.t, log.y].T, [[0, 1, 2], [1, np.nan, 2], [np.nan, 7, 8]]
    )
    assert (log.u[0, 0], log.dropped) == (1, {"of other series": 1})


def test_a_series_in_two_spellings_is_mentioned(read_as):
    with pytest.warns(UserWarning, match="rows of 'Level' are not taken for the series 'level'"):
        assert read_as("t,name,value\n0,Level,1\n1,level,2\n", "level").y.tolist() == [[2]]


def test_files_are_merged_to_the_nanosecond(read_as):
    files = {
        "run_baro_0.csv": "t [ns],x\n1712000000100000000,1\n1712000000300000000,2\n",
        "run_gps_0.csv": "t [s],x,alt\n1712000000.2,0,7\n1712000000.3,0,8\n",
    }
    log = read_as(files, "height", "alt", output_column=["baro:x", "alt"])
    np.testing.assert_array_equal(
        np.c_[log.t, log.y].T, [[0, 0.1, 0.2], [1, np.nan, 2], [np.nan, 7, 8]]
    )
    with pytest.raises(isa.InputError, match="Several files have 'x'.*run_baro_0:x or run_gps_0:x"):
        read_as(files, "x", "alt")


def test_a_file_may_be_named_for_its_signal(read_as):
    files = {"flow.csv": "t,value\n0,7\n1,8\n", "level.csv": "t,value\n0,1\n1,2\n"}
    assert read_as(files, "level", "flow").y.tolist() == [[1, 7], [2, 8]]


def test_files_on_different_clocks_are_not_merged_in_silence(read_as):
    with pytest.warns(UserWarning, match="ends before another begins"):
        read_as({"a.csv": "t,a\n0,1\n1,2\n", "b.csv": "t,b\n9000,1\n9001,2\n"}, "a", "b")
    with pytest.raises(isa.InputError, match="clocks and numbers, which cannot be merged"):
        read_as({"a.csv": "t,a\n0,1\n1,2\n", "b.csv": "t,b\n" + rows("{clock},1")}, "a", "b")
