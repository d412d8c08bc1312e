"""Build the manual as a site: ``python docs/site/build.py OUTPUT``. Any warning is an error.

The pages are written to be read in the repository, so they hold nothing that only Sphinx knows.
This copies them, with the README as the first page, and adds the menu and the reference.
"""

import inspect
import pkgutil
import re
import shutil
import sys
import tempfile
from pathlib import Path

import click
import nbformat
from sphinx.cmd.build import build_main

import intersample as isa
from intersample import derive
from intersample.pipeline.cli import COMMANDS, cli

ROOT = Path(__file__).parents[2]
FENCE = re.compile(r"^```(\w*)(.*)\n((?s:.*?))^```$", re.MULTILINE)
# Pygments has no lexer of these names.
PLAIN = ("", "csv")
# Users meet these classes as results, and never import them.
UNNAMED = {
    "intersample.pipeline.store.accessor.SweepAccessor": "Dataset.intersample",
    "intersample.pipeline.export.writing.Export": "Export",
}


def build(output: Path, root: Path = ROOT) -> int:
    """Write the site of the repository at `root`, and return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        shutil.copytree(root / "docs", source / "docs", ignore=shutil.ignore_patterns("site"))
        shutil.copy(root / "LICENSE", source)
        for page in (source / "docs").glob("*.md"):
            write(page, for_sphinx(read(page)))
        write(source / "docs/cli.md", read(source / "docs/cli.md") + options_of_the_commands())
        readme = read(root / "README.md")
        write(source / "index.md", for_sphinx(readme) + menu(readme, source / "docs"))
        write_examples(root / "examples", source)
        write_reference(read(root / "docs/api.md"), source / "reference")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(Path(__file__).parent)]
        return build_main([*options, "-d", f"{folder}/doctrees", str(source), str(output)])


def for_sphinx(text: str) -> str:
    """Turn a block's title into its caption, and a link to the examples' folder into their page."""

    def block(match: re.Match[str]) -> str:
        language, rest, code = match.groups()
        language = "text" if language in PLAIN else language
        if title := re.search(r'title="(.*)"', rest):
            return f"```{{code-block}} {language}\n:caption: {title[1]}\n\n{code}```"
        return f"```{language}\n{code}```"

    return re.sub(r"\]\(((?:\.\./)?examples)/?\)", r"](\1.md)", FENCE.sub(block, text))


def menu(readme: str, docs: Path) -> str:
    """List the pages as the README's last table does, and then any that it leaves out."""
    listed = re.findall(r"^\| \[(.*?)\]\(docs/(\w+)\.md\)", readme, re.MULTILINE)
    entries = {name: f"{title} <docs/{name}>" for title, name in listed}
    for page in sorted(docs.glob("*.md")):
        entries.setdefault(page.stem, f"docs/{page.stem}")
    lines = "\n".join([*entries.values(), "examples", "reference/index"])
    return f"\n```{{toctree}}\n:hidden:\n\n{lines}\n```\n"


def options_of_the_commands() -> str:
    """Quote each command's --help, so that a search finds every flag."""
    group = click.Context(cli, info_name="intersample", terminal_width=88)
    lines = ["\n## Every option"]
    for name in COMMANDS:
        command = cli.get_command(group, name)
        assert command is not None
        text = command.get_help(click.Context(command, group, name))
        lines += [f"### intersample {name}", f"```text\n{text}\n```"]
    return "\n\n".join(lines) + "\n"


def write_examples(examples: Path, source: Path) -> None:
    shutil.copytree(
        examples, source / "examples", ignore=shutil.ignore_patterns("__pycache__", ".*")
    )
    lines = ["# Examples"]
    for path in sorted(x for x in examples.iterdir() if x.suffix in (".py", ".ipynb")):
        lines += [f"## {path.name}", f"[Download it](examples/{path.name})."]
        if path.suffix == ".py":
            lines.append(f"```python\n{read(path)}```")
            continue
        for cell in nbformat.read(path, 4).cells:
            is_code = cell.cell_type == "code"
            prose = re.sub(r"(?m)^#+ ", "### ", cell.source)
            lines.append(f"```python\n{cell.source}\n```" if is_code else prose)
    write(source / "examples.md", "\n\n".join(lines))


def write_reference(overview: str, folder: Path) -> None:
    """Give each public name a page, under the heading of docs/api.md that introduces it."""
    folder.mkdir()
    sections = dict(re.findall(r"^## (.*)\n((?s:.*?))(?=^## |\Z)", overview, re.MULTILINE))
    grouped: dict[str, list[str]] = {title: [] for title in sections}
    for name, public in public_names().items():
        grouped[section_of(name, sections)].append(name)
        write(folder / f"{name}.rst", reference_page(name, public))
    lines = [heading("Reference", "="), "Every public name, from its docstring."]
    for title, names in grouped.items():
        if names:
            rows = "".join(f"   ~{name}\n" for name in names)
            pages = "".join(f"   {name}\n" for name in names)
            lines += [heading(title, "-"), f".. autosummary::\n   :nosignatures:\n\n{rows}"]
            lines.append(f".. toctree::\n   :hidden:\n\n{pages}")
    write(folder / "index.rst", "\n\n".join(lines))


def public_names() -> dict[str, object]:
    names = {f"intersample.{name}": getattr(isa, name) for name in isa.__all__}
    names |= {f"intersample.derive.{name}": getattr(derive, name) for name in derive.__all__}
    names |= {name: pkgutil.resolve_name(name) for name in UNNAMED}
    return {name: x for name, x in names.items() if callable(x)}


def section_of(name: str, sections: dict[str, str]) -> str:
    """Return the section with a table's row for `name`, or else the first that mentions it."""
    word = {"Dataset.intersample": r"ds\.intersample", "Export": "export"}.get(
        UNNAMED.get(name, ""), name.rpartition(".")[2]
    )
    for pattern in (rf"^\| `{word}\b", rf"`{word}\b", rf"\b{word}\b"):
        for title, text in sections.items():
            if re.search(pattern, text, re.MULTILINE):
                return title
    raise SystemExit(f"docs/api.md does not mention {name}. Add a line for it.")


def reference_page(name: str, public: object) -> str:
    module, _, own = name.rpartition(".")
    if inspect.isclass(public):
        directive = f".. autoclass:: {own}\n   :members:"
    else:
        directive = f".. autofunction:: {own}"
    title = UNNAMED.get(name, name.removeprefix("intersample."))
    return f"{heading(title, '=')}\n\n.. currentmodule:: {module}\n\n{directive}\n"


def heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}"


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
