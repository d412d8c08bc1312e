"""The layout and the public names, which are a promise."""

import ast
import graphlib
import inspect
import re
import tomllib
from importlib.util import resolve_name

import processes
import pytest

import intersample as isa

LAYERS = ("derive", "numeric", "pipeline")
FOREIGN = {
    "derive": {
        "numpy",
        "scipy",
        "jax",
        "cvxpy",
        "dask",
        "distributed",
        "xarray",
        "zarr",
        "matplotlib",
    },
    "numeric": {"dask", "distributed", "xarray", "zarr", "matplotlib", "pathlib", "fsspec"},
    "pipeline": set(),
}
HAND_OVERS = ("save", "plot", "to_xarray", "export", "report")
# Within a layer, a folder or a module imports only from the rows above its own.
ROOMS = {
    "numeric": [
        "core",
        "linalg",
        "proof",
        "engine",
        "exact lmi sensors",
        "scheduled nonlinear",
        "bounded",
        "claims",
        "methods solving error_limits",
        "typical",
        "recheck grid_designs design certify limit estimation fitting",
        "simulation",
    ],
    "pipeline": [
        "files datasets",
        "export store",
        "figures",
        "sweeps scenarios paper report",
        "demo",
        "cli",
    ],
}


def imports(node, package, function=None):
    """Yield each module that is imported, whether relatively, and the function that does it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, False, function) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            module = resolve_name("." * child.level + (child.module or ""), package)
            yield from ((f"{module}.{x.name}", child.level > 0, function) for x in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from imports(
                child, package, child.name if isinstance(child, ast.FunctionDef) else function
            )


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
def test_imports_are_relative_and_point_one_way(root, layer):
    later = LAYERS[LAYERS.index(layer) + 1 :]
    for path in (root / layer).rglob("*.py"):
        package = ".".join(["intersample", *path.parent.relative_to(root).parts])
        for module, is_relative, function in imports(ast.parse(path.read_text()), package):
            top, second = [*module.split("."), ""][:2]
            # What lambdify writes needs JAX, but only once it is called.
            is_lambdified = (path.stem, top) == ("lambdified", "jax") and function is not None
            assert top not in FOREIGN[layer] or is_lambdified, (path, module)
            if top == "intersample":
                assert is_relative, (path, module)
                assert second not in isa.__all__, (path, module)
                assert second not in later or (layer == "numeric" and function in HAND_OVERS), (
                    path,
                    module,
                )


@pytest.mark.parametrize("layer", ROOMS)
def test_imports_within_a_layer_point_one_way(root, layer):
    row_of = {room: k for k, row in enumerate(ROOMS[layer]) for room in row.split()}
    for path in set((root / layer).rglob("*.py")) - {root / layer / "__init__.py"}:
        parts = path.relative_to(root).with_suffix("").parts
        package = ".".join(["intersample", *parts[:-1]])
        for module, _, function in imports(ast.parse(path.read_text(encoding="utf-8")), package):
            is_hand_over = (path.stem, function) == ("accessor", "report")
            if module.startswith(f"intersample.{layer}.") and not is_hand_over:
                room = module.split(".")[2]
                assert room == parts[1] or row_of[room] < row_of[parts[1]], (path, module)


@pytest.mark.slow
def test_no_modules_import_each_other(root):
    paths = [path for layer in LAYERS for path in (root / layer).rglob("*.py")]
    names = {
        x: ".".join(["intersample", *x.relative_to(root).with_suffix("").parts]) for x in paths
    }
    graph, known = {}, set(names.values())
    for path, name in names.items():
        found = imports(ast.parse(path.read_text(encoding="utf-8")), name.rpartition(".")[0])
        # A method loads its own solvers and proofs when they are called for.
        eager = [
            x
            for x, _, function in found
            if not (function in HAND_OVERS or (function and path.stem == "method"))
        ]
        graph[name] = {x if x in known else x.rpartition(".")[0] for x in eager} & known
    graphlib.TopologicalSorter(graph).prepare()


def test_every_folder_is_packaged(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for name in (*LAYERS, "data") for path in (root / name).rglob("*.py")}
    assert {root.joinpath(*name.split(".")[1:]) for name in listed} == {root, *folders}


def test_type_checkers_and_the_manual_know_every_public_name(root):
    source, manual = (root / "__init__.pyi").read_text(), (root / "docs/api.md").read_text()
    for name in isa.__all__:
        assert f"import {name} as {name}\n" in source
        assert f"`{name}" in manual


def documented_parameters(docstring):
    """Return the names that head an entry of the section Parameters."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.M | re.S)
    heads = re.findall(r"^(\w[\w, ]*?)(?: : .*)?$", section[1], re.M)
    return {name.strip() for head in heads for name in head.split(",")}


def test_a_parameter_that_is_only_mentioned_is_not_documented():
    text = (
        "Run it at t.\n\nParameters\n----------\nu, v : float\n    Like y.\n\nReturns\n-------\nz\n"
    )
    assert documented_parameters(text) == {"u", "v"}


@pytest.mark.parametrize("name", isa.__all__)
def test_public_names_are_documented_and_their_options_keyword_only(name):
    public = getattr(isa, name)
    assert (text := inspect.getdoc(public))
    if inspect.isfunction(public):
        for parameter in inspect.signature(public).parameters.values():
            assert parameter.name in documented_parameters(text), parameter.name
            is_option = parameter.default is not parameter.empty and parameter.name not in (
                "path",
                "T1",
                "T2",
            )
            assert not is_option or parameter.kind is parameter.KEYWORD_ONLY


def test_importing_and_help_load_no_library():
    code = """
import sys, intersample
from intersample.pipeline.cli import cli
cli(["--help"], standalone_mode=False)
print({"numpy", "sympy", "pydantic"} & set(sys.modules))
"""
    assert processes.python_output(code).endswith("\nset()\n")


@pytest.mark.slow
def test_use_changes_no_global_setting():
    code = """
import logging, os, warnings
import cvxpy, distributed, jax, matplotlib.figure, scipy.io, sympy, xarray, zarr
def settings():
    return [dict(jax.config.values), dict(dict.items(matplotlib.rcParams)),
            logging.root.level, logging.root.handlers[:], warnings.filters[:], dict(os.environ)]
before = settings()
import intersample as isa
for name in isa.__all__:
    getattr(isa, name)
isa.simulate(isa.design(isa.example("oscillator"), 0.5, 1.1), [0, 1], [1, 0]).plot()
print([a == b for a, b in zip(before, settings())])
"""
    assert processes.python_output(code) == f"{[True] * 6}\n"
