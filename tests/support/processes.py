"""Real processes for the tests. Each is ended by its own id."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

BIN = Path(sys.executable).parent
INTERSAMPLE = (sys.executable, "-m", "intersample")


@contextmanager
def started(*command, **options):
    """Run a command in a process group of its own, which ends with the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finished(*command, **options):
    """Return the exit status, the output and the error output of a command."""
    with started(*command, **options) as process:
        output, errors = process.communicate(timeout=300)
        return process.returncode, output, errors


def python_output(code, **options):
    status, output, errors = finished(sys.executable, "-c", code, **options)
    assert (status, errors) == (0, "")
    return output


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.05)
    return result
