"""Plants in text files and strings, as people write them."""

import json
import re

import numpy as np
import pytest
import sympy

import intersample as isa
from intersample.pipeline.files import access
from intersample.pipeline.files.studies import read_study

A, C = [[0.2, -1.01], [1, 0]], [[0.5, -1]]
TOML = f"# Über den Oszillator\n[plant]\nA = {A}\nC = {C}\n"


def written(folder, name, text, encoding="utf-8"):
    (path := folder / name).write_bytes(text.encode(encoding))
    return path


def assert_is_the_oscillator(plant):
    assert (plant.A.tolist(), plant.C.tolist()) == (A, C)


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert_is_the_oscillator(
        isa.load_plant(written(tmp_path, "p.toml", TOML.replace("\n", line_end), encoding))
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.toml", 'A = "[0.2 -1.01; 1 0]"\nC = [0.5, -1]'),
        ("p.TOML", f'[Plant]\n" a " = {A}\nc = {C}'),
        ("p.toml", TOML.replace("-", "\N{MINUS SIGN}")),
        ("p.toml", TOML + "[grid]\nT1 = 0.5\nT2 = 1"),
        ("p.json", json.dumps({"A": A, "C": C, "B": None, "dt": 0})),
        ("p.json", json.dumps({"plant": {"A": "[0.2, -1.01; 1, 0]", "C": [["0.5", "-1"]]}})),
    ],
)
def test_documents(tmp_path, name, text):
    assert_is_the_oscillator(isa.load_plant(written(tmp_path, name, text)))


@pytest.mark.parametrize(
    "text",
    [
        "[0.2 -1.01; 1 0]",
        "[.2, -101e-2; +1., 0];",
        "[0.2 -1.01\n 1 0]",
        "[0.2 ...\n -1.01; 1 0;]",
        "[0.2 1; -1.01 0]'",
        "[[0.2, -1.01], [1, 0]]",
        "[[ 0.2  -1.01]\n [ 1.    0.  ]]",
        "0.2 \N{MINUS SIGN}1.01; 1 0",
        "[2d-1 -1.01+0i; 1 0]",
    ],
)
def test_matrix_strings(text):
    assert_is_the_oscillator(isa.load_plant(A=text, C="[0.5 -1]"))


@pytest.mark.parametrize(
    "text",
    [
        "0.2,-1.01\n1,0\n",
        "0,2;-1,01\r\n1;0\r\n",
        "0,2\t-1,01\n1\t0",
        "  2.0000000e-01  -1.0100000e+00\n  1.0000000e+00   0.0000000e+00\n",
        "State matrix\n\nx1,x2\n0.2, \N{MINUS SIGN}1.01,\n,,\n1, 0,\n",
        ",x1,x2\nx1,0.2,-1.01\nx2,1,0\n",
        'sep=;\n"0,2";"-1,01"\n"1";"0"\n',
        '"0,2","-1,01"\n1,0\n',
        "% saved by MATLAB\n0.2 -1.01\n1 0\n",
        "0.2 + 0.0im,-1.01 - 0.0im\n1.0 + 0.0im,0.0 + 0.0im\n",
    ],
)
def test_one_file_for_each_matrix(tmp_path, text):
    assert_is_the_oscillator(
        isa.load_plant(A=written(tmp_path, "A.csv", text), C=written(tmp_path, "C.txt", "0.5 -1"))
    )


def test_a_header_of_column_numbers_is_mentioned(tmp_path):
    with pytest.warns(UserWarning, match="first row of C, 0, 1, is read as data"):
        isa.load_plant(A=str(A), C=written(tmp_path, "C.csv", "0,1\n0.5,-1.0\n"))


def test_an_ambiguous_mark_names_the_option_that_settles_it(tmp_path):
    path = written(tmp_path, "A.csv", "1.234;0\n0;1\n")
    with pytest.raises(isa.InputError, match="'1.234' is ambiguous.*--decimal"):
        isa.load_plant(A=path, C="[1 1]")
    assert [isa.load_plant(A=path, C="[1 1]", decimal=mark).A[0, 0] for mark in ".,"] == [
        1.234,
        1234,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"A = {A}\nC = [[0.5], [-1]]", "shape (2, 1). Transpose it"),
        ('A = "[1 2; 3]"\nC = [1, 0]', "Row 2 of A has 1 entries, but row 1 has 2"),
        ('A = "[1+2i 0; 0 1]"\nC = [1, 0]', "column 1 of A is complex"),
        ('A = "[1 - 2; 3 4]"\nC = [1, 0]', "not a plain number"),
        ('A = "[0,2 -1,01; 1 0]"\nC = [1, 0]', "commas may be decimal"),
        ("A = \"__import__('os').getpid()\"\nC = 1", "not a plain number"),
        ("A = nan\nC = 1", "A is nan"),
        ("A = true\nC = 1", "'True', which is not a plain number"),
        ("A = 1", "lacks C"),
        ("A = 1\na = 2\nC = 1", "gives A twice"),
        ('A = 1\nC = 1\nstate_name = ["x"]', "Did you mean 'state_names'"),
        ("[plnat]\nA = 1\nC = 1", "Did you mean 'plant'"),
        ("A = 1\nC = 1\nTs = 0.1", "discrete-time"),
        ("A = [0.2 -1; 1 0]", "in quotes"),
        ('{"A": 1, "A": 2, "C": 1}', "'A' is given twice"),
        ("A = " + "[" * 10_000, "nests more than 32"),
        (f"A = {[[0]] * 201}\nC = 1", "201 rows or columns, and the limit is 200"),
        (" \n", "empty"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(isa.InputError, match="p.toml: .*" + re.escape(message)):
        isa.load_plant(written(tmp_path, "p.toml", text))


def test_missing_and_oversize_files(tmp_path):
    path = written(tmp_path, "plant.toml", TOML)
    with pytest.raises(isa.InputError, match="Did you mean 'plant.toml'"):
        isa.load_plant(tmp_path / "plnat.toml")
    with path.open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(isa.InputError, match="1024 MB, and the limit is 16 MB"):
        isa.load_plant(path)


def test_sixty_states_are_within_the_limits(tmp_path):
    matrix = np.random.default_rng(0).standard_normal((60, 60))
    np.savetxt(tmp_path / "A.txt", matrix)
    np.testing.assert_array_equal(
        isa.load_plant(A=tmp_path / "A.txt", C=tmp_path / "A.txt").A, matrix
    )


def test_a_study(tmp_path):
    text = (
        TOML
        + '[Design]\nqj = "[1 0; 0 2]"\nnoise = { sensor = 0.1 }\n'
        + '[grid]\nt1 = 0.5\nT2 = "[0.6 0.7]"\n'
    )
    study = read_study(written(tmp_path, "s.toml", text, "utf-16"))
    assert_is_the_oscillator(study["plant"])
    assert (study["QJ"][1, 1], study["noise"].sensor, study["T1"], *study["T2"]) == (
        2,
        0.1,
        0.5,
        0.6,
        0.7,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"lacks a \[grid\]"),
        ("[grid]\nT1 = 1", "lacks T2"),
        ("[grid]\nT1 = 1\nT2 = 1\ndetla = 1", "'detla'. Did you mean 'delta'"),
        ("[grid]\nT1 = 1\nT2 = 1\n[design]\neta = 1", "eta is an axis. Move it"),
        ("[grid]\nT1 = 1\nT2 = 1\n[simulation]\nrun = 1", "Did you mean 'runs'"),
    ],
)
def test_faults_in_a_study(tmp_path, text, message):
    with pytest.raises(isa.InputError, match=message):
        read_study(written(tmp_path, "s.toml", TOML + text))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = written(tmp_path, "out.csv", "old")
    with pytest.raises(ZeroDivisionError), access.replacing(path) as file:
        file.write(b"new" * (file.write(b"half") // 0))
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("out.csv", "old")]


def nonlinear_rates(name, x, u):
    """The physics behind each example, before it is linearised."""
    if name == "cart_pendulum":
        M, b, m, rod, g = 1, 0.1, 0.2, 0.5, 9.81
        sin, cos = sympy.sin(x[2]), sympy.cos(x[2])
        cart = (u[0] - b * x[1] + m * sin * (rod * x[3] ** 2 - g * cos)) / (M + m * sin**2)
        return [x[1], cart, x[3], (g * sin - cart * cos) / rod]
    if name == "dc_motor":
        R, L, k, J, b = 2, 0.01, 0.05, 2e-4, 1e-4
        return [x[1], (k * x[2] - b * x[1]) / J, (u[0] - R * x[2] - k * x[1]) / L]
    a, mu = 6778e3, 398600.4418e9
    n = (mu / a**3) ** 0.5
    pull = n**2 - mu / ((a + x[0]) ** 2 + x[1] ** 2) ** 1.5
    return [x[2], x[3], pull * (a + x[0]) + 2 * n * x[3] + u[0], pull * x[1] - 2 * n * x[2] + u[1]]


@pytest.mark.parametrize(
    ("name", "T1", "T2"),
    [("cart_pendulum", 0.02, 0.2), ("dc_motor", 0.005, 0.05), ("rendezvous", 30, 300)],
)
def test_examples_follow_from_their_physics_and_have_a_design(name, T1, T2):
    plant = isa.example(name)
    x, u = sympy.symbols(f"x:{plant.n_states}"), sympy.symbols(f"u:{plant.n_inputs}")
    linear = sympy.Matrix(nonlinear_rates(name, x, u)).jacobian(x + u).subs(dict.fromkeys(x + u, 0))
    np.testing.assert_allclose(
        np.c_[plant.A, plant.B], np.array(linear, float), rtol=1e-6, atol=1e-18
    )
    assert isa.design(plant, T1, T2).certificate.decay_rate > 0
