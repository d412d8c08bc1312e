"""What a family of cases is made of, and how one case is run."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np
from variances import TOO_HIGH

import intersample as isa


class Result(Enum):
    CERTIFIED = "Certified"
    WITNESS = "Witness"
    NONE = "None, nor by the oracle"
    AVOIDABLE = "Avoidable failure"  # The oracle did better, or the time ran out.
    FALSE = "False claim"
    CRASH = "Crash"

    @property
    def is_fault(self):
        return self in (Result.AVOIDABLE, Result.FALSE, Result.CRASH)


@dataclass(frozen=True)
class Question:
    """`case` draws a problem, puts it to the package by `Trial.call`, and judges the answer."""

    name: str
    case: Callable[["Trial"], Result]
    share: int = 1


class _OutOfTime(Exception):
    pass


@dataclass
class Trial:
    """`seconds` counts the package's CPU time, and `note` tells the story of a fault.

    `ratio` is that of a bound on the variance to the oracle's, if both have one.
    """

    random: np.random.Generator
    limit: float
    seconds: float = 0.0
    note: str = ""
    ratio: float | None = None

    def call(self, function, *args, **options):
        """Return what the package answers, or the error with which it declines."""
        # Ctrl-C is the one way to stop a solver from outside.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGPROF, lambda *_: signal.raise_signal(signal.SIGINT))
        signal.setitimer(signal.ITIMER_PROF, self.limit)
        start = time.process_time()
        try:
            answer = function(*args, **options, progress=False)
        except KeyboardInterrupt:
            if signal.getitimer(signal.ITIMER_PROF)[0]:
                raise
            raise _OutOfTime from None
        except isa.DesignError as error:
            answer = error
        except isa.InputError as error:
            if "not detectable" not in str(error):
                raise
            answer = error
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            self.seconds += time.process_time() - start
        self.note += f" {answer!r}"
        return answer

    def judged(self, case):
        try:
            return case(self)
        except _OutOfTime:
            self.note += " Out of time."
            return Result.AVOIDABLE

    def against(self, answer, variance):
        """Judge a design for noise, or a refusal, by the oracle's own bound on the `variance`."""
        if isinstance(answer, Exception):
            return Result.AVOIDABLE if variance < np.inf else Result.NONE
        if variance < np.inf:
            self.ratio = float(answer.objective / variance)
            self.note += f" {self.ratio:.3g} times the oracle's bound."
        return Result.AVOIDABLE if answer.objective > TOO_HIGH * variance else Result.CERTIFIED

    def unless(self, falsehood, result):
        """Return `result`, unless the oracle has named a claim that is false."""
        self.note += f" False: {falsehood}." if falsehood else ""
        return Result.FALSE if falsehood else result
