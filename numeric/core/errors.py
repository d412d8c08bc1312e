"""The exceptions that the package raises."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the value and the remedy."""


class DesignError(Exception):
    """No certified design was found. The subclass says why."""


class InfeasibleError(DesignError):
    """The design conditions were found, numerically, to have no solution."""


class InconclusiveError(DesignError):
    """A local search found nothing, which does not prove that nothing exists."""


class SolverFailure(DesignError):
    """The solvers broke down, or their answers did not pass the independent check."""
