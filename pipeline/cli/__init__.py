"""The ``intersample`` command.

Commands import the library when they run, so that ``--help`` stays quick.
"""

import io
import sys
import warnings
from importlib import import_module

import click

from ... import __version__
from ...numeric.core.errors import DesignError, InputError, SolverFailure
from .output import ExitStatus, fail

COMMANDS = (
    "derive",
    "design",
    "certify",
    "limit",
    "simulate",
    "estimate",
    "export",
    "sweep",
    "show",
    "plot",
    "report",
    "paper",
    "demo",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f".commands.{cmd_name}", __name__).command

    def invoke(self, ctx: click.Context) -> object:
        """Turn each expected error into one message and its exit status."""
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except InputError as error:
            fail("bad_input", str(error), ExitStatus.BAD_INPUT)
        except SolverFailure as error:
            fail("failed", str(error), ExitStatus.FAILURE)
        except DesignError as error:
            fail(type(error).__name__.removesuffix("Error").lower(), str(error), ExitStatus.NO)
        except BrokenPipeError:
            raise
        except (OSError, MemoryError) as error:
            fail("failed", str(error) or "Out of memory.", ExitStatus.FAILURE)
        except KeyboardInterrupt as error:
            fail("interrupted", str(error) or "Stopped by Ctrl-C.", ExitStatus.INTERRUPTED)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="intersample")
def cli() -> None:
    """Design, certify and run observers for linear plants sampled at irregular times.

    Exit status: 0 yes, 1 a clean no, 2 bad input, 3 failure.
    """


def main() -> None:
    """Run the command line."""
    # A name that the terminal's encoding lacks must not cost the result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="intersample")
    except Exception:
        # Python's own status for a crash is 1, which would read as a clean no.
        sys.excepthook(*sys.exc_info())  # pyright: ignore[reportArgumentType]
        sys.exit(ExitStatus.FAILURE)
