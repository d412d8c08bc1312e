"""What a worker runs for each block. It is sent as text, so it relies on nothing that it checks."""

import platform
from importlib import import_module
from time import perf_counter


def python_version() -> str:
    """Return the version, such as 3.11, within which pickles of our classes are safe."""
    return ".".join(platform.python_version_tuple()[:2])


def checked_results(python: str, version: str, pickled_job: bytes, points: object) -> object:
    """Return the block's results. If this worker differs from the client, return why, as text."""
    worker = f"The worker at {import_module('distributed').get_worker().address}"
    if python_version() != python:
        return (
            f"{worker} runs Python {python_version()}, and the client Python {python}. Start every"
            f" worker with Python {python}."
        )
    remedy = f"Install intersample {version} on every worker."
    try:
        package = import_module("intersample")
        if not hasattr(package, "__version__"):
            place = package.__file__ or next(iter(package.__path__))
            return (
                f"{worker} takes {place} for the package intersample, which it is not. Start the"
                f" worker in another folder. {remedy}"
            )
        if package.__version__ != version:
            return f"{worker} has intersample {package.__version__}. {remedy}"
        work = import_module("intersample.pipeline.sweeps.work")
        started = perf_counter()
        return work.remote_results(pickled_job, points) | {"seconds": perf_counter() - started}
    except ImportError as error:
        return f"{worker} cannot import intersample ({error}). {remedy}"
