"""One point of a store, as a Design."""

import xarray as xr

from ...numeric.core.batch import as_design, kept
from ...numeric.core.errors import InputError
from ...numeric.core.results import Design, Status
from ...numeric.recheck import rounded_outwards, why_design_unproved
from .checksums import verify_names
from .integrity import lost_points
from .schema import stored_study


def stored_design(point: xr.Dataset) -> Design:
    """Return the design in a dataset that has no axis left, with its certificate proved again."""
    status = Status(int(point["status"]))
    if status is Status.EXCLUDED:
        raise InputError(
            "There is no design here: every candidate was masked, or has no value of the variable"
            " by which the best was chosen. Loosen the mask, or compute that variable again."
        )
    if status is not Status.CERTIFIED:
        raise InputError(
            f"This point is {status.name.lower()}, so it has no design. Choose a certified one."
        )
    arrays = {str(name): variable.to_numpy() for name, variable in point.variables.items()}
    verify_names("the dataset", arrays)
    problem = stored_study(point.attrs, arrays).problem
    if lost_points(kept(problem), arrays, ()):
        raise InputError(
            "This point is marked as certified, but lacks some of its data. Keep all variables in"
            " a selection. If the store has lost files, run its sweep again."
        )
    design = as_design(problem, problem.point({x: float(arrays[x]) for x in problem.axes}), arrays)
    if reason := why_design_unproved(design):
        raise InputError(
            f"The stored certificate does not hold: {reason}. The data was changed: sweep it again."
        )
    return rounded_outwards(design)
