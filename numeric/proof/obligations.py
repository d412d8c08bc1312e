"""Decide the inequalities that claims yield.

Every certificate that is checked again passes through here, as does a claim that is added after
the gains. While it searches, the engine takes the same inequalities straight to `cover.py`.
"""

from collections.abc import Iterable

import numpy as np

from ..core.claim import Obligation
from .balls import Ball
from .cover import Inequality, unproved_at


def first_failure(obligations: Iterable[Obligation]) -> str | None:
    """Return None if all `obligations` are proved; else say which one is not."""
    with np.errstate(all="ignore"):  # An overflow fails the proof.
        for what, condition, low, high in obligations:
            if isinstance(condition, Inequality):
                if (T := unproved_at(condition, low, high)) is not None:
                    return f"{what} cannot be proved at the interval {T:.6g}"
                continue
            holds = condition.is_negative_definite() if isinstance(condition, Ball) else condition
            if not np.all(holds):
                return f"{what} cannot be proved"
    return None
