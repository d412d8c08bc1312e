"""Real processes for the tests. Each is ended by its own id."""

import os
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

BIN = Path(sysconfig.get_path("scripts"))
INTERSAMPLE = (sys.executable, "-m", "intersample")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or links")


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
            _end_with_its_children(process)


def _end_with_its_children(process):
    if os.name == "posix":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        for member in (*psutil.Process(process.pid).children(recursive=True), process):
            with suppress(psutil.NoSuchProcess):
                member.kill()


@contextmanager
def paused(process):
    """Stop a process for the length of the block. Its sockets stay open, and say nothing."""
    psutil.Process(process.pid).suspend()
    try:
        yield
    finally:
        psutil.Process(process.pid).resume()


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
