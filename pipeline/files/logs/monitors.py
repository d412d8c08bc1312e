"""Lines from a serial monitor: ``10:15:01.120 -> 20.5,40``, or ``t=100 ms, level: 1.2``."""

import re
from collections import Counter
from collections.abc import Iterator

from ..text import tables
from ..text.tables import Row, Sheet
from .cells import is_data

_STAMP = (
    r"(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[ T])?[0-9]{1,2}(?::[0-9]{2}){2}(?:[.,:][0-9]+)?"
    # A device's own uptime, as in "[  12.5]" or "12500 ->".
    r"|(?<=\[) *[0-9]+(?:\.[0-9]+)?(?=\])|[0-9]+(?:\.[0-9]+)?(?= ?->)"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_GLUED_UNIT = re.compile(r"^( *[-+]?[0-9.]+)(?=[\u00b0%A-Za-z]{1,3}$)")
_MARKED = re.compile(rf" *\[?({_STAMP})(?:\]:?| ?(?:-?>|\u2192)|:(?= ))\s*")
_STAMPED = re.compile(rf" *\[?({_STAMP})\]?[-\s>\u2192:,;|]*")
_WORD = r"[^\W\d][\w./-]{0,60}+"
_LABEL = rf"(?<![\w:.-])({_WORD}(?: {_WORD}){{0,3}}(?: ?[(\[][^()\[\]]{{0,20}}[)\]])?)"
_VALUE = r"([-+]?\.?[0-9](?:[0-9]|[.,:][0-9])*+(?:[eE][-+]?[0-9]+)?|(?i:nan|ovf|inf|null)\b)"
# After a space, a longer word more likely starts the next label.
_UNIT = (
    r"(?:([^\s\d,;|:=\"}][^\s,;|:=\"}]{0,7}| [^\s\d,;|:=\"}]{1,3}| [a-z]{4,12}(?= *(?:[,;|]|$)))"
    r"(?![^\s,;|}]| ?[:=]))?"
)
_LABELLED = re.compile(rf"{_LABEL}\"? ?[:=]\s*{_VALUE}{_UNIT}")


def read_sheet(text: str, decimal: str | None) -> Sheet | None:
    """Return the rows of a monitor's output, or None if `text` is none."""
    text = _COLOUR.sub("", text)
    top = [line for line in tables.top_lines(text) if re.search(r"[0-9]", line)]
    rests = [_after(_STAMPED, line)[1] for line in top]
    plain = sum(bool(re.match(r"[\W]*[0-9]", rest)) for rest in rests)
    labels = Counter(label for rest in rests for label in _values(rest, decimal))
    # Notes above a table have labels too, but each only once.
    if max(labels.values(), default=0) > max(1, plain):
        return _labelled_sheet(text, decimal)
    marked = [rest for stamp, rest in (_after(_MARKED, line) for line in top) if stamp]
    if 2 * len(marked) <= len(top):
        return None
    delimiter = tables.delimiter_of(marked)
    delimiter = None if delimiter == decimal else delimiter
    return Sheet(lambda: tables.filled(_stamped_rows(text, delimiter)), delimiter)


def _after(stamp: re.Pattern[str], line: str) -> tuple[str, str]:
    match = stamp.match(line)
    return (match[1].strip(), line[match.end() :].strip()) if match else ("", line.strip())


def _stamped_rows(text: str, delimiter: str | None) -> Iterator[Row]:
    for number, line in enumerate(tables.lines_of(text), 1):
        stamp, rest = _after(_MARKED, line)
        rest = rest.rstrip(delimiter)
        cells = [_GLUED_UNIT.sub(r"\1 ", cell) for cell in rest.split(delimiter)]
        if any(map(is_data, cells)):
            yield number, [stamp, *cells]
        elif delimiter and len(cells) > 1:
            # The device's own header gets a stamp like any other line.
            yield number, ["received", *cells]
        elif rest:
            yield number, [line.strip()]


def _values(line: str, decimal: str | None) -> dict[str, str]:
    """Return each value by its label, to which any unit after the value is added."""
    found = [
        (f"{label} [{unit.strip()}]" if unit else label, value)
        for label, value, unit in _LABELLED.findall(line)
    ]
    counts = Counter(label for label, _ in found)
    values = {}
    for i, (label, value) in enumerate(found, 1):
        name = f"{label} {i}" if counts[label] > 1 else label
        # Unless it is the decimal mark, a comma must not pass for a separator of thousands.
        values[name] = value if decimal == "," else value.replace(",", ", ")
    return values


def _labelled_sheet(text: str, decimal: str | None) -> Sheet:
    def parsed() -> Iterator[tuple[int, str, str, dict[str, str]]]:
        for number, line in enumerate(tables.lines_of(text), 1):
            stamp, rest = _after(_STAMPED, line)
            if rest and rest[0] not in "#%":
                yield number, line.strip(), stamp, _values(rest, decimal)

    counts, is_stamped = Counter[str](), False
    for _, _, stamp, values in parsed():
        counts.update(values.keys())
        is_stamped |= bool(stamp and values)
    labels = [label for label, count in counts.items() if count > 1]
    known = {label.casefold() for label in labels}

    def rows() -> Iterator[Row]:
        yield 0, ["received", *labels] if is_stamped else labels
        has_begun = False
        for number, line, stamp, values in parsed():
            cells = [values.get(label, "") for label in labels]
            # Above the first line of data stands a banner. Below it, such a line is at fault.
            has_begun |= any(cells) or not known.isdisjoint(map(str.casefold, values))
            if any(cells):
                yield number, [stamp, *cells] if is_stamped else cells
            elif has_begun:
                yield number, [line]

    return Sheet(lambda: tables.filled(rows()), is_headed=True)
