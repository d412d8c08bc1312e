"""The options and the summary that every command which reads a log shares."""

from .options import group, option

log_options = group(
    "columns",
    time_column=option("time_column", "The log's column of times.", metavar="NAME"),
    output_column=option(
        "output_column",
        "The log's column of an output. Once for each.",
        multiple=True,
        metavar="NAME",
    ),
    input_column=option(
        "input_column",
        "The log's column of an input. Once for each.",
        multiple=True,
        metavar="NAME",
    ),
    time_unit=option(
        "time_unit",
        "The plant's unit of time: ns, us, ms, s, min, h or d. Dates need it.",
        metavar="UNIT",
    ),
    log_time_unit=option(
        "log_time_unit",
        "The unit of the log's times. [default: as in its header, or else the plant's]",
        metavar="UNIT",
    ),
    date_order=option(
        "date_order", "ymd, dmy or mdy, where the dates are ambiguous.", metavar="ORDER"
    ),
)
