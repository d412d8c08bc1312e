"""Plants in v7.3 .mat files, in Octave's text format and in .m scripts."""

import re
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
import scipy.sparse

import intersample as isa

A, B, C = [[-0.3, 0.1], [0, -2]], [[0], [4]], [[1, 0]]


def assert_is_the_plant(plant):
    assert [x.tolist() for x in (plant.A, plant.B, plant.C)] == [A, B, C]


@contextmanager
def version_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def put(group, name, value, kind="double", **attributes):
    dataset = group.create_dataset(name, data=np.transpose(value), compression="gzip")
    dataset.attrs.update(MATLAB_class=np.bytes_(kind), **attributes)


def test_version_7_3(tmp_path):
    with version_7_3(path := tmp_path / "p.mat") as file:
        model, sparse = file.create_group("sys"), scipy.sparse.csc_array(A)
        model.attrs["MATLAB_class"] = np.bytes_("struct")
        model.create_group("A").attrs["MATLAB_sparse"] = np.uint64(2)
        model["A/data"] = sparse.data
        model["A/ir"], model["A/jc"] = np.uint64(sparse.indices), np.uint64(sparse.indptr)
        put(model, "B", B)
        put(model, "C", np.uint8(C), "uint8")
        put(model, "D", np.uint64([0, 0]), MATLAB_empty=1)
        put(file, "note", np.uint16([[104, 105]]), "char")
        put(file, "object", np.uint32([[1, 2]]), "ss", MATLAB_object_decode=3)
        file.create_dataset("huge", (10**6, 10**6), float, chunks=(10, 10))
        file["loop"], file["elsewhere"] = file, h5py.ExternalLink("other.mat", "/A")
    assert_is_the_plant(isa.load_plant(path))
    for name, message in {
        "note": "no matrix of numbers",
        "object": "ssdata",
        "huge": "1000000x1000000, too large",
        "elsewhere": "no variable elsewhere",
    }.items():
        with pytest.raises(isa.InputError, match=message):
            isa.load_plant(path, C=name)


def test_version_7_3_without_its_extra_names_the_install_command(tmp_path, monkeypatch):
    with version_7_3(path := tmp_path / "p.mat") as file:
        put(file, "A", A)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(isa.InputError, match=re.escape('pip install "intersample[hdf5]"')):
        isa.load_plant(path)


def test_what_a_file_unpacks_to_is_limited(tmp_path, monkeypatch):
    np.savez_compressed(path := tmp_path / "p.npz", A=A, C=C, x=np.zeros((400, 400)))
    monkeypatch.setattr("intersample.pipeline.files.archives.MAX_BINARY_BYTES", 2**20)
    with pytest.raises(isa.InputError, match="unpacks to more than the limit of 1 MB"):
        isa.load_plant(path)


def octave(name, kind, body, **keywords):
    lines = [
        f"# {key}: {value}\n" for key, value in {"name": name, "type": kind, **keywords}.items()
    ]
    return "".join(lines) + body + "\n\n\n"


OCTAVE_A = octave("A", "matrix", " -0.3 0.1\n 0 -2", rows=2, columns=2)
OCTAVE_REST = octave("B", "sparse matrix", "2 1 4", nnz=1, rows=2, columns=1) + octave(
    "C", "diagonal matrix", "1", rows=1, columns=2
)


@pytest.mark.parametrize("name", ["p.mat", "p.txt"])
@pytest.mark.parametrize(
    "text",
    [
        OCTAVE_A + OCTAVE_REST + octave("D", "scalar", "0"),
        octave("A", "float matrix", " 2 2\n -0.3\n 0\n 0.1\n -2", ndims=2) + OCTAVE_REST,
        octave("sys", "scalar struct", " 1 1\n# length: 3", ndims=2) + OCTAVE_A + OCTAVE_REST,
        OCTAVE_A
        + octave("note", "sq_string", "two words", elements=1, length=9)
        + octave("old", "cell", "", rows=1, columns=1)
        + octave("<cell-element>", "scalar struct", " 1 1\n# length: 1", ndims=2)
        + octave("A", "scalar", "7")
        + OCTAVE_REST,
    ],
)
def test_octaves_text(tmp_path, name, text):
    (path := tmp_path / name).write_text("# Created by Octave 9.2.0\n" + text)
    assert_is_the_plant(isa.load_plant(path))


def test_octaves_text_cut_short_or_complex(tmp_path):
    for text, message in {
        OCTAVE_REST + OCTAVE_A[:-6]: "damaged",
        OCTAVE_REST + octave("A", "complex scalar", "(1,2)"): "A cannot be used.*complex",
    }.items():
        (path := tmp_path / "p.mat").write_text(text)
        with pytest.raises(isa.InputError, match=message):
            isa.load_plant(path)


SCRIPT = "A = [-0.3 0.1; 0 -2];\nB = [0; 4];\nC = [1 0];\n"


def script(folder, text):
    (path := folder / "p.m").write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "clear all; close all; clc\n" + SCRIPT + "D = 0; sys = ss(A,B,C,D);\nfigure\nstep(sys)\nA",
        "A = [-0.3, 0.1  % the tank's row\n 0, ... pipe\n -2], B = [0 4]'; C = [1,0]",
        "A = [[-.3 .1]; [0 -2]]; B = [0, 4].'; C = [1 0]; D = [];",
        SCRIPT + "%{\nA = 2;\n%}\n% C = 3;\ndisp('A = [1]; 50% done'); K = A'*B; title(\"it's\")",
        SCRIPT + "for k = 1:3\n if A(k,end) == 0, x(B(k)) = 1; end\nend\nplot(x, LineWidth=2)",
        SCRIPT + "[K, S] = lqr(A, B, eye(2), 1);\nfunction y = f(x)\nA = 2;\nend",
        "function [A, B, C] = tank()\n" + SCRIPT + "end",
        "m = struct();\n" + re.sub("([ABC])", r"m.\1", SCRIPT),
        "A = 5;\nclear\nparameters\n" + SCRIPT,
    ],
)
def test_a_script(tmp_path, text):
    assert_is_the_plant(isa.load_plant(script(tmp_path, text)))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("D = k / 3;", "D .*computed on line 4: The name 'k' is unknown"),
        ("k = 1; k = 2; D = k;", "D .*needs k, which is changed on line 4"),
        ("D = sqrt(-1);", "D .*not a finite real number"),
        ("D = (-8)^(1/3);", "D .*not a finite real number"),
        ("D = 1 / 0;", "D .*not a finite real number"),
        ("D = 2i;", "D .*computed"),
        ("D = C * C;", "D .*sizes of its matrices"),
        ("D = B \\ B;", "D .*no inverse"),
        ("D = C * inv([1 2; 2 4]) * B;", "D .*no inverse"),
        ("D = zeros(1e9);", "D .*too large"),
        ("ones = [5 6]; D = ones(1);", "D .*computed"),
        ("D = exp(0);\nfunction y = exp(x)\ny = 5;\nend", "D .*computed"),
        ("D = system('touch x');", "D .*computed"),
        ("A(1, 2) = 5;", "A .*changed on line 4"),
        ("x = 1; A = A';", "A .*changed on line 4"),
        ("\nC = [0 1];", "C .*changed on line 5"),
        ("B *= 2;", "B .*changed"),
        ("B++;", "B .*changed"),
        ("[~, B] = ssdata(sys);", "B .*changed"),
        ("if x\n D = 1;\nend", "D .*in a branch or a loop on line 5"),
        ("if (x == 1) A(1) = 2; end", "A .*in a branch"),
        ("if x, y = 1; else C = [0 1]; end", "C .*in a branch"),
        ("for k = 1:2 B = 2 * B; end", "B .*in a branch"),
        ("if x, return, end\nD = 1;", "D .*in a branch"),
        ("load other.mat", "A .*open to change by load"),
        ("eval('A = 2')", "A .*open to change by eval"),
        ("tune_the_model", "A .*open to change by tune_the_model"),
        ("D = [1", "never closed"),
    ],
)
def test_what_a_script_computes_or_changes_is_refused_by_name(tmp_path, more, message):
    with pytest.raises(isa.InputError, match=message):
        isa.load_plant(script(tmp_path, SCRIPT + more))


def test_a_computed_matrix_can_be_given_instead(tmp_path):
    assert_is_the_plant(isa.load_plant(script(tmp_path, SCRIPT + "D = feedthrough(1);"), D="0"))


def test_a_script_with_parameters(tmp_path):
    text = """
        p.J = 0.25; drag = 3e-1;   % per second
        M = diag([1, p.J]); K = [drag -1/10; 0 .5];
        A = -M \\ K;
        B = inv(M) * [0 1]';
        C = [eye(1), zeros(1, length(A) - 1)];
        D = zeros(size(C, 1), size(B, 2));
    """
    assert_is_the_plant(isa.load_plant(script(tmp_path, text)))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[a -a; a - a, a-1]", [[2, -2], [0, 1]]),
        ("[-a^2 2^-a; 1/a*4 (a +1)]", [[-4, 0.25], [2, 3]]),
        ("M * M - M .* M", [[6, 6], [6, 6]]),
        ("M^2 - M.^2", [[6, 6], [6, 6]]),
        ("[1 0; 0 2] / M", [[-2, 1], [3, -1]]),
        ("M \\ [1 0; 0 2]", [[-2, 2], [1.5, -1]]),
        ("[[1 2\n3 4]]", [[1, 2], [3, 4]]),
        ("M^-1", [[-2, 1], [1.5, -0.5]]),
        ("12 ./ M'", [[12, 4], [6, 3]]),
        ("[1 2] + [10; 20]", [[11, 12], [21, 22]]),
        ("[[], diag(M), [cos(pi); sqrt(9)]]", [[1, -1], [4, 3]]),
        ("diag(a, 1) + blkdiag(-1, a) + ones(size(M))", [[0, 3], [1, 3]]),
    ],
)
def test_arithmetic_means_what_it_does_in_matlab(tmp_path, expression, value):
    path = script(tmp_path, f"a = 2; M = [1 2; 3 4]; C = [1 0];\nA = {expression};")
    assert pytest.approx(np.array(value)) == isa.load_plant(path).A


@pytest.mark.parametrize(
    "ending",
    [
        "ss(A, B, C, 0, 0.1)",
        "h = 0.1; sys = ss(A,B,C,0,h);",
        "sys = ss(A, B, C, zeros(1, 1), 1 / 50, 'Name', 'tank');",
        "sys = ss(A, B, C, [0], period_of(rig));",
        "sys = ss(A, B, C, 0, 'Name', 'tank', 'Ts', -1);",
        "sys = ss(A, B, C, 0, Ts=0.1);",
        "sys = ss(A, B, C, 0); sys.Ts = 0.1;",
        "rate = 40; dt = 1 / rate;",
        "other = c2d(ss(-1, 1, 1, 0), 0.1); Ts = 0.1;",
    ],
)
def test_a_discrete_time_script_is_refused(tmp_path, ending):
    path = script(tmp_path, f"A = 0.9; B = 1; C = 1; {ending}")
    with pytest.raises(isa.InputError, match="discrete-time.*--continuous"):
        isa.load_plant(path)
    assert isa.load_plant(path, continuous=True).A.item() == 0.9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A = 0.2; C = 1;\nK = dlqr(A', C', 1, 1);", "dlqr on line 2 is for a discrete-time model"),
        ("A = 0.2; C = 1; dt = t(2) - t(1);", "holds dt"),
        ("h = 0.1; A = [1 h; 0 1]; C = [1 0];", "poles lie just inside the unit circle"),
    ],
)
def test_a_script_that_may_be_discrete_time_gets_a_warning(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        isa.load_plant(script(tmp_path, text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "ending",
    [
        "Ts = 0.1; sampled = c2d(ss(A, B, C, 0), Ts);",
        "Ts = 0.1; tank = ss(A, B, C, 0); sampled = c2d(tank, Ts); K = dlqr(sampled.A, 1, 1, 1);",
        "dt = 0.1; [Ad, Bd] = c2d(A, B, dt); sampled = ss(Ad, Bd, C, 0, dt);",
        "dt = 0.1; Ad = expm(A * dt);",
        "tank = ss(A, B, C, 0, 0);",
        "tank = ss(A, B, C, 0, 'StateName', {'level'});",
    ],
)
def test_a_model_that_is_sampled_afterwards_is_continuous_time(tmp_path, ending):
    assert isa.load_plant(script(tmp_path, f"A = -0.5; B = 1; C = 1; {ending}")).A.item() == -0.5


@pytest.mark.slow
def test_long_scripts(tmp_path):
    chain = "".join(f"p.k{i + 1} = p.k{i} + 1;\n" for i in range(20_000))
    path = script(tmp_path, f"p.k0 = 0;\n{chain}A = -p.k20000; C = 1;")
    assert isa.load_plant(path).A.item() == -20_000
    large = "[" + ("0.5, " * 500 + "% a row\n") * 500 + "]"
    assert_is_the_plant(isa.load_plant(script(tmp_path, f"table = {large};\n{SCRIPT}")))
    with pytest.raises(isa.InputError, match="A .*too large"):
        isa.load_plant(script(tmp_path, f"A = {large}; C = 1;"))
    heavy = "".join(f"x{i} = ones(400);" for i in range(200))
    with pytest.raises(isa.InputError, match="too much arithmetic"):
        isa.load_plant(script(tmp_path, heavy + SCRIPT))


@pytest.mark.parametrize("name", ["script_plant.m", "octave_text.mat"])
def test_reference_models(reference_folder, run, name):
    assert "-0.3" in run(f"show {reference_folder / 'cases/logs' / name}").stdout
