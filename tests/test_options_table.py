"""The table of options in docs/design.md is true: each pair works, or is refused, as it says."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import intersample as isa
from intersample.numeric.methods import METHODS, all_options, all_structures, make_problem

PLANT = isa.Plant([[-0.5, 0.2], [0, -1]], np.eye(2))
FIXED = ("sensors", "noise", "disturbance")
VALUES = {
    "sensors": [isa.Sensor("y1", 0.2, 0.3), isa.Sensor("y2", 0.1, 0.2)],
    "noise": isa.Noise(process=0.1, sensor=0.1),
    "disturbance": isa.Disturbance(process=0.1, sensor=0.1),
    "decay": 0.6,
    "max_F": 0.7,
    "max_L": 3,
    "mean_interval": 0.25,
    "burst": 0.1,
    "delta": 0.1,
    "eta": 0.01,
    "alpha1": 2,
    "alpha2": 2,
}


def plant_for(is_nonlinear):
    equations = {"z1": "-0.5 * z1 + 0.2 * sin(z2)", "z2": "-z2"}
    outputs = {"y1": "z1", "y2": "z2"}
    return isa.Plant.from_equations(equations, outputs=outputs) if is_nonlinear else PLANT


def read_table():
    """Return the structures and the options of each column."""
    page = (Path(__file__).parents[1] / "docs/design.md").read_text(encoding="utf-8")
    section = page.split("## Which options go together")[1].split("\n## ")[0]
    head, _, structures, *rows = (x.split("|")[1:-1] for x in re.findall(r"(?m)^\|.*", section))
    return {
        head[k].strip(' `"'): (
            structures[k].strip().split(", "),
            {name for row in rows if row[k].strip() for name in re.findall(r"`(\w+)`", row[0])},
        )
        for k in range(1, len(head))
    }


TABLE = read_table()


def test_it_lists_every_kind_and_option():
    assert list(TABLE) == list(METHODS)
    assert set().union(*(x for _, x in TABLE.values())) == {*FIXED, *all_options()}


@pytest.mark.parametrize("structure", all_structures())
@pytest.mark.parametrize("is_nonlinear", [False, True])
def test_the_first_column_that_fits_is_used_and_the_rest_is_refused(structure, is_nonlinear):
    plant = plant_for(is_nonlinear)
    for names in itertools.chain(*(itertools.combinations(VALUES, k) for k in range(4))):
        if "burst" in names and "mean_interval" not in names:
            continue
        fits = [
            method
            for method, (x, y) in TABLE.items()
            if structure in x and y.issuperset(names) and (method == "nonlinear") == is_nonlinear
        ]
        options = {name: VALUES[name] for name in names}
        if fits:
            fixed = {name: options.get(name) for name in FIXED}
            assert make_problem(plant, names, structure=structure, **fixed).method.name == fits[0]
        else:
            with pytest.raises(isa.InputError, match="The nearest that works leaves out"):
                isa.design(plant, 0.2, 0.3, structure=structure, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "structure"), [(method, x) for method, (listed, _) in TABLE.items() for x in listed]
)
def test_a_whole_column_is_met_at_once(method, structure):
    options = {name: VALUES[name] for name in TABLE[method][1] - {"disturbance"}}
    span = () if "sensors" in options else (0.2, 0.3)
    design = isa.design(plant_for(method == "nonlinear"), *span, structure=structure, **options)
    certificate, observer = design.certificate, design.observer
    assert certificate.method == method
    assert certificate.decay_rate >= options.get("decay", 0)
    of_noise = certificate.variance_bound or certificate.mean_square_bound
    assert (of_noise is not None) == ("noise" in options)
    for name in ("mean_interval", "burst", "delta", "eta"):
        assert getattr(certificate, name) == options.get(name)
    for gain, limit in ((observer.F, "max_F"), (observer.L, "max_L")):
        assert np.linalg.norm(gain, 2) <= options.get(limit, np.inf)
