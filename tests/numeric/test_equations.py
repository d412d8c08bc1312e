"""Plants from equations: the split, the Jacobian, its enclosure, and what is refused."""

import json
import math
import pickle

import numpy as np
import processes
import pytest
import sympy

import intersample as isa
from intersample.derive import render
from intersample.numeric.core.equations import as_sympy
from intersample.numeric.core.expressions import parse
from intersample.numeric.core.intervals import tight_enclosure
from intersample.pipeline.files.plants import plant_fields

BOX = {"x": (-0.7, 0.9), "v": (0.5, 2)}


def second_order(force, **options):
    return isa.Plant.from_equations({"x": "v", "v": force}, outputs=["x"], **options)


def test_linear_equations_give_the_plant_that_was_meant():
    plant = isa.Plant.from_equations(
        {"x": "v", "v": "-(k * (x - u) + c * v) / m + (x + 1)^2 - x^2 - 1"},
        outputs={"load cell": "k * (x - u)"},
        inputs=["u"],
        parameters={"k": 3.3, "m": 0.7, "c": "0.2 * sqrt(k * m)"},
    )
    assert plant.nonlinear is None
    assert plant.slopes is None
    expected = [[0, 1], [2 - 3.3 / 0.7, -0.2 * math.sqrt(3.3 * 0.7) / 0.7]]
    np.testing.assert_allclose(plant.A, expected, rtol=1e-15)
    assert (plant.B.tolist(), plant.C.tolist()) == ([[0], [3.3 / 0.7]], [[3.3, 0]])
    assert (plant.D.tolist(), plant.output_names) == ([[-3.3]], ("load cell",))
    assert "nonlinear" not in plant_fields(plant)


def test_the_split_expands_only_what_has_a_linear_part():
    plant = second_order("2 * (1 - x^2) * v - x + 5 * (x - v)^3 - 9.8", region=BOX)
    assert plant.A.tolist() == [[0, 1], [-1, 2]]
    assert "(-v + x)**3" in plant.nonlinear.f[1]
    x, v = 0.3, 1.7
    assert plant.nonlinear.f_at([x, v])[1] == pytest.approx(-2 * x * x * v + 5 * (x - v) ** 3 - 9.8)


def test_names_that_sympy_or_python_reserve_are_the_users():
    plant = isa.Plant.from_equations(
        {"S": "-beta * S * I", "E": "beta * S * I - lambda * E", "I": "lambda * E - N * I * pi"},
        outputs=["I"],
        parameters={"beta": 0.5, "lambda": 0.2, "N": 0.1, "pi": 3},
        region={"S": (0, 1), "I": (0, 0.2)},
    )
    np.testing.assert_allclose(plant.A, [[0, 0, 0], [0, -0.2, 0], [0, 0.2, -0.3]])
    np.testing.assert_allclose(plant.nonlinear.f_at([0.8, 9, 0.1]), [-0.04, 0.04, 0])


def test_sympy_expressions_give_the_same_plant_as_text():
    x, v, g = sympy.symbols("x v g")
    force = -g * sympy.sin(x) - v * sympy.Abs(v) / 4 + sympy.Max(x, -1) * sympy.pi
    plant = isa.Plant.from_equations(
        {x: v, v: force}, outputs={"x": x}, parameters={g: 9.81}, region={v: (-3, 3)}
    )
    text = second_order("-9.81 * sin(x) - v * abs(v) / 4 + max(-1, x) * pi", region={"v": (-3, 3)})
    assert plant.nonlinear == text.nonlinear


FORCES = {
    "sin(3 * x) * cos(v)": lambda x, v: np.sin(3 * x) * np.cos(v),
    "tan(x) + asin(x) - acos(x / v / 2)": lambda x, v: (
        np.tan(x) + np.arcsin(x) - np.arccos(x / v / 2)
    ),
    "atan(x * v) + atan2(v, x)": lambda x, v: np.arctan(x * v) + np.arctan2(v, x),
    "atan2(x, v) + x * atan2(-1, x)": lambda x, v: np.arctan2(x, v) + x * np.arctan2(-1, x),
    "sinh(x) + cosh(x - v) + tanh(5 * x)": lambda x, v: (
        np.sinh(x) + np.cosh(x - v) + np.tanh(5 * x)
    ),
    "exp(x - 1000 + 999 * v / v) + log(v)": lambda x, v: np.exp(x - 1) + np.log(v),
    "sqrt(v) * x + v^-1.3 + 2^x + v^x": lambda x, v: np.sqrt(v) * x + v**-1.3 + 2**x + v**x,
    "x * abs(x) + abs(x)^1.7": lambda x, v: x * abs(x) + abs(x) ** 1.7,
    "min(max(3 * x, -1), v - 1)": lambda x, v: np.minimum(np.maximum(3 * x, -1), v - 1),
    "1 / (x^2 - x + 0.5) + (x - v)^3": lambda x, v: 1 / (x**2 - x + 0.5) + (x - v) ** 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("force", FORCES)
def test_the_slopes_enclose_every_difference_quotient_tightly(force):
    plant, true = second_order(force, region=BOX), FORCES[force]
    terms, (low, high) = plant.nonlinear, plant.slopes
    z = np.random.default_rng(0).uniform(*np.transpose(list(BOX.values())), (20_000, 2))
    z = np.vstack([z, [[x, v] for x in (-0.69999, 0.89999) for v in (0.50001, 1.99999)]])
    np.testing.assert_allclose((z @ plant.A.T + terms.f_at(z))[:, 1], true(*z.T), atol=1e-12)
    for j, step in enumerate(1e-7 * np.eye(2)):
        quotients = (true(*(z + step).T) - true(*(z - step).T)) / 2e-7 - plant.A[1, j]
        assert np.quantile(abs(quotients - terms.jacobian_at(z)[:, 1, j]), 0.999) < 1e-6
        least, most = min(quotients.min(), 0), max(quotients.max(), 0)
        assert least - 0.15 * (most - least) - 1e-6 <= low[1, j] <= least + 1e-6
        assert most - 1e-6 <= high[1, j] <= most + 0.15 * (most - least) + 1e-6
    states, _, f, jacobian = as_sympy(terms)
    found = sympy.lambdify(states, [f, jacobian])(*z[0])
    np.testing.assert_allclose(found[0].ravel(), terms.f_at(z[0]), atol=1e-12)
    np.testing.assert_allclose(found[1], terms.jacobian_at(z[0]), atol=1e-12)


def test_an_enclosure_is_rounded_outwards():
    low, high = tight_enclosure(parse("x / 3"), {"x": (1, 2)})
    assert sympy.Rational(low) < sympy.Rational(1, 3) < sympy.Rational(2, 3) < sympy.Rational(high)
    assert high - low == pytest.approx(1 / 3, rel=1e-14)


def test_only_the_column_of_a_clipped_state_is_widened_to_zero():
    plant = second_order("exp(x) + 3 * v * abs(u)", inputs=["u"], region={"x": (0, 1), "u": (1, 2)})
    np.testing.assert_allclose([end[1] for end in plant.slopes], [[0, 3], [math.e, 6]])
    assert plant.nonlinear.clipped([5, 5]).tolist() == [1, 5]
    assert plant.nonlinear.is_outside([[0.5, 9]], [3]).tolist() == [[False, False, True]]


def test_a_region_may_be_open_at_one_end():
    tank = isa.Plant.from_equations({"h": "-sqrt(h)"}, outputs=["h"], region={"h": (0.25, None)})
    assert [end.item() for end in tank.slopes] == [-1, 0]


@pytest.mark.parametrize(
    ("force", "options", "message"),
    [
        ("-x^3 + sin(v)", {}, "Give x a region"),
        ("sin(x) * v", {}, "Give v a region"),
        ("u * sin(x)", {"inputs": ["u"]}, "Give u a region"),
        ("sqrt(x)", {"region": {"x": (0, 1)}}, "Narrow the region of x"),
        ("sqrt(x)", {"region": {"x": (-1, 1)}}, "sqrt can be negative"),
        ("1 / x", {"region": BOX}, "divisor can be zero"),
        ("tan(2 * x)", {"region": BOX}, "pole"),
        ("atan2(x, -v)", {"region": BOX}, "atan2.* jumps"),
        ("atan(1 / x)", {"region": BOX}, "divisor can be zero"),
        ("x + log(u)", {"inputs": ["u"]}, "Give u a region"),
        ("-sign(v)", {}, "sign can jump.*disturbance="),
        (sympy.Heaviside(sympy.Symbol("v")), {}, "disturbance="),
        (sympy.Piecewise((1, sympy.Symbol("v") > 0), (0, True)), {}, "disturbance="),
        ("sine(x)", {}, "Did you mean 'sin'"),
        ("-stifness * x", {"parameters": {"stiffness": 1}}, "equation of v.*mean 'stiffness'"),
        ("x / m", {"parameters": {"m": 0}}, "no finite real number"),
        ("sqrt(-2) * x", {}, "no finite real number"),
        ("(-2)^x", {}, "no finite real number"),
        ("x^65", {}, "limit of 64"),
        ("((x + x)^64)^64", {}, "powers multiply"),
        ("(((x + x)^64 / x^63)^64 / x^63)^64", {}, "powers multiply"),
        ("(x + v + sin(x) + cos(x) + 1)^60", {}, "more than 1000 terms"),
        ("exp(exp(exp(9))) * x", {}, "no finite real number"),
        ("(1e200 * x)^2", {}, "beyond 1.8e308"),
        ("exp(exp(exp(exp(x))))", {"region": {"x": (0, 9)}}, "no bound was found"),
        ("x", {"parameters": {"x": 1}}, "names two"),
        ("x", {"inputs": ["u 1"]}, "cannot stand in an equation"),
        ("x^2", {"region": {"X": (0, 1)}}, "Did you mean 'x'"),
        ("x^2", {"region": {"x": (1, 0)}}, "lower end first"),
        ("x^2", {"region": {"x": 1}}, "two ends"),
        ("x^2", {"region": {"x": (0, math.nan)}}, "finite number"),
    ],
)
def test_what_cannot_be_certified_is_refused_with_its_remedy(force, options, message):
    with pytest.raises(isa.InputError, match=message):
        second_order(force, **options)


@pytest.mark.parametrize("output", ["sin(x)", "x + 1"])
def test_outputs_must_be_linear(output):
    with pytest.raises(isa.InputError, match="outputs must be linear"):
        isa.Plant.from_equations({"x": "-x"}, outputs={"y": output})


def test_a_region_that_has_no_effect_is_mentioned():
    with pytest.warns(UserWarning, match="region is left out"):
        second_order("-x", region=BOX)


def test_a_bias_keeps_the_nonlinear_terms():
    loaded = isa.example("pendulum").with_bias(inputs=["torque"])
    assert loaded.nonlinear.f_at([math.pi / 2, 0, 7], [0]).tolist() == [0, -9.81, 0]
    with pytest.raises(isa.InputError, match="Write it into the equations"):
        second_order("sin(x + u)", inputs=["u"]).with_bias(inputs=["u"])


def test_only_jump_gains_go_with_a_nonlinear_plant():
    with pytest.raises(isa.InputError, match="Give F alone"):
        isa.Observer(isa.example("pendulum"), L=[1, 1])


PLANT_FILE = """
input_names = ["u"]
[equations]
x = "v"
v = "{force}"
[outputs]
y = "x"
[parameters]
g = 9.81
[region]
x = ["-pi / 2", inf]
"""


def test_a_plant_file_holds_equations(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT_FILE.format(force="u - g * sin(x)") + '[bias]\nstates = ["v"]')
    plant = isa.load_plant(path)
    assert plant.state_names == ("x", "v", "v_bias")
    assert plant.nonlinear.region == {"x": (-math.pi / 2, math.inf)}
    assert pickle.loads(pickle.dumps(plant)).nonlinear == plant.nonlinear
    with pytest.raises(isa.InputError, match="Change the equations"):
        isa.load_plant(path, C="[0 1]")


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('{}').touch()",
        "open('{}', 'w')",
        "x.__class__",
        "(lambda: 1)()",
        "[x for x in (1,)]",
        "eval(x)",
    ],
)
def test_code_in_a_plant_file_is_refused_and_not_run(tmp_path, code):
    path, trace = tmp_path / "plant.toml", tmp_path / "ran"
    path.write_text(PLANT_FILE.format(force=code.format(trace.as_posix())))
    with pytest.raises(isa.InputError, match="equation of v"):
        isa.load_plant(path)
    assert not trace.exists()


@pytest.mark.slow
def test_the_saved_terms_run_without_sympy():
    table = json.dumps(plant_fields(isa.example("pendulum")), default=np.ndarray.tolist)
    code = f"""
import json, sys
from intersample.pipeline.files.plants import plant_from_table
plant = plant_from_table(json.loads({table!r}))
print(plant.nonlinear.jacobian_at([0, 0])[1, 0], "sympy" in sys.modules)
"""
    assert processes.python_output(code) == "-9.81 False\n"


def test_the_derivation_lists_the_jacobian_and_its_range():
    text = " ".join(render(plant=isa.example("pendulum")).split())
    assert "is -9.81*cos(angle), and its entry lies from -9.81 to 9.81" in text
