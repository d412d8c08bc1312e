"""Any input gives a result or an InputError, and what was written is what is read."""

import io
import json
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import intersample as isa
from intersample.pipeline.files.studies import read_study
from intersample.pipeline.files.text.matrices import MatrixReader, from_string

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TOKENS = [
    *"0123[];,.-+e'\" \t\n=#{}tyAC:/",
    "1e999",
    "nan",
    "1i",
    "...",
    "2024-01-31",
    "12:00:00",
    "²",
    "\0",
]
soup = st.lists(st.sampled_from(TOKENS) | st.characters(codec="utf-8"), max_size=30).map("".join)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | soup,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(soup, inner, max_size=2),
    max_leaves=8,
)
matrices = arrays(
    float,
    st.tuples(st.integers(1, 4), st.integers(2, 4)),
    elements=st.floats(allow_nan=False, allow_infinity=False),
)


@st.composite
def damaged(draw, content):
    start = draw(st.integers(0, len(content)))
    patch = draw(soup.map(str.encode) | st.binary(max_size=4))
    return (
        content[:start] + patch + content[start + draw(st.sampled_from([0, len(patch), 10**6])) :]
    )


def archive(save):
    save(file := io.BytesIO(), {"A": np.eye(2), "C": np.ones((1, 2))})
    return file.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def assert_plant_or_refusal(*path, **matrices):
    with suppress(isa.InputError):
        plant = isa.load_plant(*path, **matrices)
        assert np.isfinite(np.r_[plant.A, plant.C]).all()


@pytest.mark.slow
@given(soup)
def test_any_string(text):
    assert_plant_or_refusal(A=f"[{text}]", C="1")
    assert_plant_or_refusal(A=text, C="1")


@pytest.mark.slow
@given(
    st.dictionaries(
        st.sampled_from(["A", "B", "C", "D", "state_names", "dt", "plant"]), values, max_size=2
    )
)
def test_any_json(folder, fields):
    (path := folder / "p.json").write_text(json.dumps({"A": 1, "C": 1} | fields))
    assert_plant_or_refusal(path)


@pytest.mark.slow
@given(damaged(b'[plant]\nA = [[0.2, -1], [1, 0]]\nC = "[1 0]"\n[grid]\nT1 = 1\nT2 = [1, 2]\n'))
def test_any_toml(folder, content):
    (path := folder / "p.toml").write_bytes(content)
    assert_plant_or_refusal(path)
    with suppress(isa.InputError):
        assert {"plant", "T1", "T2"} <= read_study(path).keys()


@pytest.mark.slow
@given(damaged(b"x1,x2\n0.2,-1\n1,0\n"))
def test_any_matrix_file(folder, content):
    (path := folder / "A.csv").write_bytes(content)
    assert_plant_or_refusal(A=path, C="[1 0]")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.mat", archive(scipy.io.savemat)),
        ("p.mat", archive(lambda *x: scipy.io.savemat(*x, format="4"))),
        ("p.npz", archive(lambda file, x: np.savez(file, **x))),
    ],
    ids=["v5", "v4", "npz"],
)
@given(data=st.data())
def test_any_archive(folder, name, content, data):
    (path := folder / name).write_bytes(data.draw(damaged(content)))
    assert_plant_or_refusal(path)


@pytest.mark.slow
@given(
    damaged(b"t,y\n0,1.5\n0.5,2\n")
    | damaged(b"time;y\n31.01.2024 12:00:00;1,5\n01.02.2024 12:00:00;2\n")
)
def test_any_log(folder, plant, content):
    (path := folder / "log.csv").write_bytes(content)
    with suppress(isa.InputError):
        log = isa.load_log(path, plant, time_unit="s")
        assert np.isfinite(log.t).all()
        assert (np.diff(log.t) > 0).all()


@pytest.mark.slow
@given(matrices, st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]))
def test_what_was_written_is_read_to_the_last_digit(folder, matrix, marks):
    delimiter, decimal = marks
    rows = [[repr(x) for x in row] for row in matrix.tolist()]
    typed = "[" + "; ".join(map(" ".join, rows)) + "]"
    np.testing.assert_array_equal(np.atleast_2d(from_string("A", typed)), matrix)
    (path := folder / "A.csv").write_text(
        "\n".join(map(delimiter.join, rows)).replace(".", decimal)
    )
    np.testing.assert_array_equal(np.atleast_2d(MatrixReader().read("A", path)), matrix)
