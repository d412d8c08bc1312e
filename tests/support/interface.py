"""Describe the public interface. Run this file at a release to record it in tests/released/."""

import dataclasses
import enum
import inspect
import json

import click

import intersample as isa
from intersample import derive
from intersample.pipeline.cli import cli
from intersample.pipeline.store.accessor import SweepAccessor


def parameters(function):
    """Map each name to its position, or to "keyword", and to its default if it has one."""
    found = inspect.signature(function).parameters.values()
    return {
        x.name: {"place": str(x.kind.description) if x.kind >= x.VAR_POSITIONAL else i}
        | ({} if x.default is x.empty else {"default": repr(x.default)})
        for i, x in enumerate(found)
    }


def names():
    """Yield each public name with its parameters, which are empty for what cannot be called."""
    public = {name: getattr(isa, name) for name in isa.__all__} | {"accessor": SweepAccessor}
    for name, value in (
        public | {f"derive.{x}": getattr(derive, x) for x in derive.__all__}
    ).items():
        if inspect.isclass(value) and issubclass(value, enum.Enum):
            yield from ((f"{name}.{x.name}={x.value}", {}) for x in value)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield from ((f"{name} is {base.__name__}", {}) for base in value.__mro__)
        elif inspect.isclass(value):
            yield name, parameters(value)
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(x.name for x in fields)}:
                if not member.startswith("_"):
                    x = getattr(value, member, None)
                    yield f"{name}.{member}", parameters(x) if inspect.isfunction(x) else {}
        else:
            yield name, parameters(value) if inspect.isfunction(value) else {}


def commands():
    """Yield each command with its flags, and whether each takes a value."""
    context = click.Context(cli)
    for name in cli.list_commands(context):
        options = [x for x in cli.get_command(context, name).params if isinstance(x, click.Option)]
        yield name, {flag: not x.is_flag for x in options for flag in x.opts}


if __name__ == "__main__":
    tables = {"names": sorted(names()), "commands": sorted(commands())}
    lines = {
        k: ",\n".join(f"  {json.dumps(a)}: {json.dumps(b)}" for a, b in x)
        for k, x in tables.items()
    }
    print("{" + ",\n".join(f'"{name}": {{\n{text}\n}}' for name, text in lines.items()) + "}")
