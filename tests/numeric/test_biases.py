"""Constant loads and offsets as states."""

import numpy as np
import pytest
import scipy.signal

import intersample as isa

NAMES = {"state_names": ["x", "v"], "output_names": ["gauge", "tacho"], "input_names": ["force"]}
SPRING = isa.Plant([[0, 1], [-4, -1]], np.eye(2), B=[0, 2], D=[[0.5], [0]], **NAMES)
CART = isa.Plant([[0, 1], [0, -1]], np.eye(2), B=[0, 2], **NAMES)


def response(plant, u, z0):
    t = np.linspace(0, 10, 101)
    return scipy.signal.lsim((plant.A, plant.B, plant.C, plant.D), np.full(101, u), t, z0)[1]


@pytest.mark.filterwarnings("ignore:The outputs cannot tell")
def test_each_bias_adds_where_it_is_named():
    loaded = SPRING.with_bias(states="v", outputs=["tacho"], inputs=["force"])
    assert loaded.state_names == ("x", "v", "force_bias", "tacho_bias", "v_bias")
    # A rate of 0.6 on v acts as a force of 0.3 does, but for the feedthrough.
    expected = response(SPRING, 1 + 5 + 0.3, [1, 0]) + np.array([-0.5 * 0.3, 7])
    np.testing.assert_allclose(response(loaded, 1, [1, 0, 5, 7, 0.6]), expected, atol=1e-12)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_an_undetectable_bias_is_named_in_any_units(scale, recwarn):
    cart = isa.Plant(CART.A * scale, CART.C, B=CART.B / scale, **NAMES)
    cart.with_bias(inputs="force", outputs="tacho")
    assert not recwarn
    with pytest.warns(UserWarning, match="cannot tell gauge_bias from .* undetectable"):
        cart.with_bias(inputs="force", outputs="gauge")
    with pytest.warns(UserWarning, match="cannot tell force_bias, v_bias from"):
        cart.with_bias(inputs="force", states="v")


@pytest.mark.parametrize(
    ("biases", "message"),
    [
        ({"inputs": "froce"}, "Did you mean 'force'"),
        ({"outputs": [0]}, "names 0.*It has gauge, tacho"),
        ({"states": ["v", "v"]}, "'v' twice"),
    ],
)
def test_bad_names(biases, message):
    with pytest.raises(isa.InputError, match=message):
        CART.with_bias(**biases)


def test_no_bias_is_added_twice():
    with pytest.raises(isa.InputError, match="Two states would be named 'force_bias'"):
        CART.with_bias(inputs="force").with_bias(inputs="force")


MATRICES = 'A = "[0 1; 0 -1]"\nB = [[0], [2]]\nC = [1, 0]\ninput_names = ["force"]\n'


@pytest.mark.parametrize(
    "text",
    [
        MATRICES + '[bias]\ninputs = ["force"]',
        f'[plant]\n{MATRICES}[bias]\ninputs = "force"',
        f'[plant]\n{MATRICES}[plant.bias]\ninputs = ["force"]',
    ],
)
def test_biases_in_a_file(tmp_path, text):
    (path := tmp_path / "cart.toml").write_text(text)
    assert isa.load_plant(path).A.tolist() == [[0, 1, 0], [0, -1, 2], [0, 0, 0]]


def test_a_design_from_the_command_line_finds_the_load(run, tmp_path):
    (tmp_path / "cart.toml").write_text(MATRICES)
    run("design cart.toml --input-bias force --T1 0.09 --T2 0.11 -o d.json")
    t, y = np.linspace(0, 10, 101), response(CART, 4, [0, 0])[:, 0]
    found = isa.estimate(isa.load_design("d.json"), t, y, u=np.ones(101))
    assert found.posterior[-1, 2] == pytest.approx(3, abs=0.01)
    assert "--state-bias would change it" in run("certify d.json --state-bias z1", 2).output
