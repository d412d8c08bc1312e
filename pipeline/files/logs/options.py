"""What a user can say about how a log is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The options of `load_log`, which describes them."""

    time_column: Sequence[str] = ()
    output_column: Sequence[str] = ()
    input_column: Sequence[str] = ()
    time_unit: str | None = None
    log_time_unit: str | None = None
    date_order: str | None = None
    sheet: str | int | None = None
    keep_last: bool = False
    skip_bad_lines: bool = False
    changes_only: bool = False
    held: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None
