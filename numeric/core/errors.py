"""The exceptions that the package raises."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the value and the remedy.

    See Also
    --------
    DesignError : The input is fine, but no design was found.

    Examples
    --------
    >>> import intersample as isa
    >>> try:
    ...     isa.design(isa.example("oscillator"), T1=2, T2=1)
    ... except isa.InputError as error:
    ...     print(str(error).partition(". ")[0])
    T1 = 2.0 is above T2 = 1.0
    """


class DesignError(Exception):
    """No certified design was found. The subclass says why.

    See Also
    --------
    InfeasibleError, InconclusiveError, SolverFailure : Its subclasses.
    max_interval : The longest gap for which there is a design.

    Examples
    --------
    Samples that are half a period apart cannot tell this oscillator's phase.

    >>> import intersample as isa
    >>> try:
    ...     isa.design(isa.example("oscillator"), 0.5, 3.2)
    ... except isa.DesignError as error:
    ...     print(type(error).__name__)
    InfeasibleError
    """


class InfeasibleError(DesignError):
    """The design conditions were found, numerically, to have no solution.

    See Also
    --------
    InconclusiveError : Nothing was found, but something may exist.
    max_interval : The longest gap for which there is a design.

    Examples
    --------
    The paper's program is conservative, and has no solution here. The exact method has one.

    >>> import intersample as isa
    >>> plant = isa.example("oscillator")
    >>> try:
    ...     d = isa.design(plant, 0.5, 1.1, delta=0.03, eta=1e-4)
    ... except isa.InfeasibleError:
    ...     d = isa.design(plant, 0.5, 1.1)
    >>> d.certificate.method
    'exact'
    """


class InconclusiveError(DesignError):
    """A local search found nothing, which does not prove that nothing exists.

    See Also
    --------
    InfeasibleError : The conditions have no solution.

    Examples
    --------
    Limits on the gains make the search a local one. Here they leave it no room.

    >>> import intersample as isa
    >>> try:
    ...     isa.design(isa.Plant(A=1, C=1), 0.5, 1, max_F=0.01, max_L=0.01)
    ... except isa.InconclusiveError:
    ...     print("loosen the limits")
    loosen the limits
    """


class SolverFailure(DesignError):
    """The solvers broke down, or their answers did not pass the independent check.

    See Also
    --------
    InfeasibleError, InconclusiveError : The other reasons for no design.

    Examples
    --------
    It is rare, and another solver may succeed.

    >>> import intersample as isa
    >>> plant = isa.example("oscillator")
    >>> try:
    ...     d = isa.design(plant, 0.5, 1.1)
    ... except isa.SolverFailure:
    ...     d = isa.design(plant, 0.5, 1.1, solver="scs")
    >>> d.certificate.T2
    1.1
    """
