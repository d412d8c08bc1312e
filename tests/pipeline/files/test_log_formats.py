"""Workbooks and Parquet, and one log in many layouts."""

import datetime
import re
import sys
import uuid
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import intersample as isa
from intersample.pipeline.files.logs.writing import write_estimates

LAG = isa.Plant(-1, 1, output_names=["level"])
T, Y = [0, 0.5, 1.25], [1.5, np.nan, 3]
START = datetime.datetime(2025, 3, 4, 23, 59, 59, 500_000)
SPANS = [datetime.timedelta(seconds=x) for x in T]


def assert_is_the_log(path, **options):
    log = isa.load_log(path, LAG, time_unit="s", **options)
    np.testing.assert_array_equal([log.t, log.y.ravel()], [T, Y])
    return log


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def table(times, name="Time"):
    return [[name, "Level [m]"], *zip(times, [1.5, "#N/A", 3], strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        table([0, 500, 1250], "t [ms]"),
        table([START + x for x in SPANS]),
        table([(START.replace(hour=9) + x).time() for x in SPANS]),
        table([datetime.timedelta(hours=30) + x for x in SPANS]),
        [["t [s]", "level"], ["0", "1,5"], ["0,5"], ["1,25", 3]],
    ],
)
def test_a_workbook(tmp_path, rows):
    placed = [[], [None, "Tank test"], [], *([None, *row] for row in rows)]
    log = assert_is_the_log(workbook(tmp_path / "a.xlsx", Notes=[["By", "B"]], Data=placed))
    assert log.lines.tolist() == [5, 6, 7]


def test_a_sheet_is_chosen_and_not_guessed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=table([0, 1, 2], "t_s"), New=table(T, "t_s"), No=[])
    assert_is_the_log(path, sheet="new")
    assert_is_the_log(path, sheet=2)
    for sheet, message in [(None, "'Old', 'New'.*--sheet"), ("Nev", "mean 'New'"), ("No", "empty")]:
        with pytest.raises(isa.InputError, match=message):
            isa.load_log(path, LAG, sheet=sheet)


def open_document(path, rows):
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"'
        for x in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_an_open_document(tmp_path):
    def cell(x):
        kind = '"string"' if isinstance(x, str) else f'"float" office:value="{x}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{x}</text:p></table:table-cell>"

    rows = (f"<table:table-row>{''.join(map(cell, x))}</table:table-row>" for x in table(T, "t_s"))
    assert_is_the_log(open_document(tmp_path / "a.ods", "".join(rows)))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#REF!", "is '#REF!'.*--missing '#REF!'"),
        ("#DIV/0!", "is '#DIV/0!'.*--missing"),
        ("=B2*2", r"is '=B2\*2', a formula without its value"),
    ],
)
@pytest.mark.parametrize("line", [2, 4])
def test_a_cell_without_a_value_is_refused(tmp_path, cell, message, line):
    rows = [["t_s", "level", "u"], [0, 1, 5], [1, 2, 6], [2, 3, 7]]
    rows[line - 1][2] = cell
    path = workbook(tmp_path / "a.xlsx", Notes=[["#NUM!"]], Data=[[None, *x] for x in rows])
    driven = isa.Plant(-1, 1, B=1, output_names=["level"])
    with pytest.raises(isa.InputError, match=f"Line {line}, column 'u' {message}"):
        isa.load_log(path, driven)
    assert isa.load_log(path, LAG).y.ravel().tolist() == [1, 2, 3]
    if line == 4:
        np.testing.assert_array_equal(
            isa.load_log(path, driven, missing=cell).u.T, [[5, 6, np.nan]]
        )


def test_a_column_of_formulas_without_values(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[[f"={x}/4", 1] for x in (0, 2, 5)] + [["=2", "=1"]])
    with pytest.raises(isa.InputError, match="Line 1, column '1'.*=0/4"):
        isa.load_log(path, LAG, time_column="1")


def test_an_error_in_an_open_document(tmp_path):
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string"'
        ' office:string-value="" calcext:value-type="error">'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    rows = [number(0) + number(1), number(0.5) + number(2), number(2) + error]
    rows = "".join(f"<table:table-row>{x}</table:table-row>" for x in rows)
    with pytest.raises(isa.InputError, match="Line 3, column '2' is '#DIV/0!'"):
        isa.load_log(open_document(tmp_path / "a.ods", rows), LAG)


@pytest.mark.parametrize("header", [[], [[None, "t_s", "other", "reading"]]])
def test_columns_count_from_the_sheets_edge(tmp_path, header):
    rows = [[None, t, 7, y] for t, y in zip(T, [1.5, None, 3], strict=True)]
    path = workbook(tmp_path / "a.xlsx", Data=header + rows)
    assert_is_the_log(path, time_column="2", output_column="4", log_time_unit="s")


def test_a_note_beside_a_workbooks_table(tmp_path):
    rows = [list(x) for x in table(T, "t_s")] + [[None, None, None, "mean", 2.25]]
    rows[3] += [17, "refilled"]
    with pytest.warns(UserWarning, match="'17' on line 4"):
        assert_is_the_log(workbook(tmp_path / "a.xlsx", Data=rows))


def test_a_stray_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", A=table(T, "t_s"), B=table(T)))
    book["B"]["AD1000000"] = "x"
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(isa.InputError, match="1,000,000 rows and 30 columns, but fills only 9"):
        isa.load_log(path, LAG, sheet="B")
    assert_is_the_log(path, sheet="A")


@pytest.mark.parametrize(
    "variables",
    [
        {"t_s": T, "level": Y, "gain": 2, "note": "abc", "band": [1, 2], "limits": [3, 4]},
        {"t_s": np.float32(T)[:, None], "y": np.c_[Y, [7] * 3]},
        {"run": {"level": Y, "millis": np.uint32([0, 500, 1250])}},
    ],
)
def test_vectors_in_a_mat_file(tmp_path, variables):
    scipy.io.savemat(path := tmp_path / "a.mat", variables, do_compression=True)
    assert_is_the_log(path)


def test_long_vectors(run, in_tmp_path):
    t = np.arange(5000) / 8
    np.savez("a.npz", t_s=t, level=-t)
    scipy.io.savemat("a.mat", {"t_s": t, "level": -t}, format="4")
    for name in ("a.npz", "a.mat"):
        log = isa.load_log(name, LAG)
        np.testing.assert_array_equal([log.t, log.y.ravel()], [t, -t])
        assert "5,000 used" in run(f"show {name}").stdout


def test_a_mat_file_without_vectors_and_one_that_is_text(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"t": T, "level": [1, 2]})
    with pytest.raises(isa.InputError, match=r"no two vectors of one length.*t \(1x3\)"):
        isa.load_log(path, LAG)
    np.savetxt(path, np.c_[T, Y])
    assert_is_the_log(path, log_time_unit="s")


def test_an_even_index_in_parquet(tmp_path):
    frame = pd.DataFrame({"level": [1.0, 2, 3]}, pd.RangeIndex(100, 850, 250, name="t_ms"))
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert pq.read_schema(path).names == ["level"]
    assert isa.load_log(path, LAG, time_unit="s").t.tolist() == [0, 0.25, 0.5]


def test_parquet_with_other_types(tmp_path):
    ids = pa.array([uuid.UUID(int=2**127 + i).bytes for i in range(3)], pa.binary(16))
    columns = {
        "id": pa.ExtensionArray.from_storage(pa.uuid(), ids),
        "image": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((3, 2, 2))),
    }
    pq.write_table(pa.table(columns | {"t_s": T, "level": Y}), path := tmp_path / "a.parquet")
    assert_is_the_log(path)


def test_parquet_with_a_name_twice(tmp_path):
    columns = pa.table([[7] * 3, T, Y, Y], names=["x", "t_s", "x", "level"])
    pq.write_table(columns, path := tmp_path / "a.parquet")
    assert_is_the_log(path)
    assert_is_the_log(path, output_column="3")
    assert isa.load_log(path, LAG, output_column="1").y.ravel().tolist() == [7] * 3
    with pytest.raises(isa.InputError, match="2 columns are named 'x'"):
        isa.load_log(path, LAG, output_column="x")


def test_the_old_binary_workbook():
    with pytest.warns(UserWarning, match="binary workbook.*error.*empty cell"):
        assert_is_the_log(Path(__file__).with_name("tank.xls"))


def test_text_that_is_named_like_a_workbook(tmp_path):
    (path := tmp_path / "a.xls").write_text("t_s\tlevel\n0\t1.5\n0.5\n1.25\t3\n")
    assert_is_the_log(path)


def test_what_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(far := tmp_path / "far.xlsx")
    with pytest.raises(isa.InputError, match="1,048,576 rows and 16,384 columns"):
        isa.load_log(far, LAG)
    repeated = open_document(
        tmp_path / "a.ods",
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value="1"'
        ' office:value-type="float" table:number-columns-repeated="16000"/></table:table-row>',
    )
    with pytest.raises(isa.InputError, match="1,000,000 rows and 16,000 columns"):
        isa.load_log(repeated, LAG)
    with zipfile.ZipFile(large := tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    pq.write_table(pa.table({"t": np.zeros(2**18)}), runs := tmp_path / "a.parquet")
    for module, path in (("workbook_xml", large), ("parquet", runs)):
        monkeypatch.setattr(f"intersample.pipeline.files.logs.{module}.MAX_LOG_BYTES", 2**20)
        with pytest.raises(isa.InputError, match="unpacks to 2 MB, and the limit is 1 MB"):
            isa.load_log(path, LAG)


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
def test_a_file_that_is_cut_short(tmp_path, name):
    frame, path = pd.DataFrame({"t": T, "level": Y}), tmp_path / name
    frame.to_excel(path) if name == "a.xlsx" else frame.to_parquet(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(isa.InputError, match="damaged"):
        isa.load_log(path, LAG)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(T, name="seconds"),
        pd.Index(1712000000000000001 + np.array([0, 500, 1250]) * 10**6, name="t_ns"),
        pd.DatetimeIndex([START + x for x in SPANS]),
        pd.DatetimeIndex([START + x for x in SPANS], name="time", tz="Asia/Kolkata"),
        pd.TimedeltaIndex(SPANS, name="elapsed"),
    ],
)
def test_parquet(tmp_path, index):
    columns = {"level": np.float32(Y), "note": pd.Categorical(["a", None, "a"]), "raw": [[1]] * 3}
    pd.DataFrame(columns, index).to_parquet(path := tmp_path / "a.parquet")
    assert_is_the_log(path)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["1712000000000000001", "1712000000000000002"], 1712000000000000002),
        (["0", "0.5"], 0.5),
        (["2025-03-04T10:00:00Z", "2025-03-04T10:00:01Z"], pd.Timestamp("2025-03-04T10:00:01Z")),
        (["10:00:00", "10:00:01"], "10:00:01"),
    ],
)
def test_estimates_as_parquet(read_as, tmp_path, stamps, expected):
    log = read_as(f"t,y\n{stamps[0]},1\n{stamps[1]},2\n", log_time_unit="s")
    observer = isa.Observer(isa.Plant(-1, 1, state_names=["t"]), F=1)
    write_estimates(path := tmp_path / "a.parquet", log, isa.estimate(observer, log.t, log.y))
    last = pd.read_parquet(path).to_dict("records")[-1]
    assert 1 < last.pop("residual_y1") < 2
    assert last == {"t": expected, "t_": 2, "sampled": True, "outside": False, "overdue": False}


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    pd.DataFrame({"t": T, "level": Y}).to_parquet(path := tmp_path / "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(isa.InputError, match=re.escape('pip install "intersample[parquet]"')):
        isa.load_log(path, LAG)


def stamp(ms):
    return START + datetime.timedelta(milliseconds=ms)


TIMES = {
    ("Time (s)",): lambda ms: [Decimal(ms) / 1000],
    ("epoch_s",): lambda ms: [1712000000 + Decimal(ms) / 1000],
    ("millis",): lambda ms: [ms],
    ("TimeUS",): lambda ms: [412000350 + 1000 * ms],
    ("stamp.sec", "stamp.nanosec"): lambda ms: [1712000000 + ms // 1000, ms % 1000 * 10**6],
    ("last_changed",): lambda ms: [f"{stamp(ms):%Y-%m-%dT%H:%M:%S.%f}Z"],
    ("Timestamp",): lambda ms: [f"{stamp(ms):%d %b %Y %I:%M:%S.%f %p}"],
    ("time",): lambda ms: [f"{stamp(ms):%H:%M:%S.%f}"],
    ("Zeit", "ms"): lambda ms: [f"{stamp(ms):%a %b %d %H:%M:%S %Y}", stamp(ms).microsecond // 1000],
    ("min", "sec"): lambda ms: divmod(58 + Decimal(ms) / 1000, 60),
    ("Date", "Time"): lambda ms: [f"{stamp(ms):%d.%m.%Y}", f"{stamp(ms):%H:%M:%S.%f}"],
}
NOTES = [["Rig B"], ["Rate", 100], ["Date", "2025/03/04"], ["Gain", 2, 2, 2], ["Operator", "B"], []]
readings = st.integers(-(10**6), 10**6).map(lambda x: Decimal(x) / 100)


@st.composite
def laid_out(draw, samples):
    """Return the text of a log of these samples, and the options that it needs."""
    names = draw(st.sampled_from(list(TIMES)))
    missing = draw(st.sampled_from(["", "NaN", "unavailable"]))
    values = [[missing if y is None else y] for _, y in samples]
    blocks = [[list(names), *(TIMES[names](ms) for ms, _ in samples)]]
    is_long = draw(st.booleans())
    if is_long:
        blocks += [[["value"], *values], [["sensor"], *[["level"]] * len(samples)]]
    else:
        blocks += [[[draw(st.sampled_from(["level", "LEVEL", "Level [m]"]))], *values]]
    spare = [
        [["Record"], *([i] for i in range(len(samples)))],
        [["Mode"], *[["ok"]] * len(samples)],
    ]
    blocks = draw(st.permutations(blocks + spare[: draw(st.integers(0, 2))]))
    header, *rows = (
        [cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)
    )
    if is_long:
        others = [["flow" if x == "level" else x for x in row] for row in rows]
        rows = draw(st.sampled_from([rows + others, others + rows]))
    has_status = draw(st.booleans())
    rows.insert(draw(st.integers(1, len(rows))), ["card ready"] * has_status)
    kinds = [["Smp"] * len(header)] * draw(st.integers(0, 1))
    notes = draw(st.lists(st.sampled_from(NOTES), max_size=4, unique_by=str))
    delimiter, mark = draw(st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]))
    text = "\n".join(
        delimiter.join(str(x).replace(".", mark) if isinstance(x, Decimal) else str(x) for x in row)
        for row in [*notes, header, *kinds, *rows]
    )
    return text, {"skip_bad_lines": has_status}


@pytest.mark.slow
@given(data=st.data())
def test_one_log_in_many_layouts_gives_the_same_samples(tmp_path_factory, data):
    gaps = data.draw(st.lists(st.integers(1, 5000), min_size=2, max_size=5))
    samples = [(0, data.draw(readings))]
    samples += [(int(ms), data.draw(readings | st.none())) for ms in np.cumsum(gaps)]
    text, options = data.draw(laid_out(samples))
    (path := tmp_path_factory.getbasetemp() / "layout.csv").write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            log = isa.load_log(path, LAG, time_unit="s", **options)
        except isa.InputError as error:
            # Such as 1,234 alone among tabs. Nothing else in these layouts is in doubt.
            if "is ambiguous: its mark may be decimal" not in str(error):
                raise
            log = isa.load_log(path, LAG, time_unit="s", decimal=",", **options)
    assert log.t.tolist() == [ms / 1000 for ms, _ in samples]
    np.testing.assert_array_equal(log.y.ravel(), np.array([y for _, y in samples], float))
