"""What the name of a column says: whether it is a time, an index or a series, and in which unit."""

import re
from collections.abc import Sequence
from enum import IntEnum

from ....numeric.core.names import folded, name_and_unit
from ....numeric.core.units import UNIT_SPELLINGS


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_PLAIN_NAMES = _set(
    "t tout time timestamp datetime date epoch zeit uhrzeit zeitstempel datum temps heure"
    " horodatage tiempo hora fecha tempo tijd tid czas \u0432\u0440\u0435\u043c\u044f"
    " \u65f6\u95f4"
)
_TIME_WORDS = _PLAIN_NAMES | _set("stamp ts elapsed uptime clock unix unixtime utc")
# Words that may stand beside those of time without making it the time of something else.
_FILLERS = _set(
    "in since from of start boot local gmt rel relative abs absolute field header sample log"
    " logging system sys host realtime wall run sim current now tv"
)
_INDEX_WORDS = _set(
    "index idx sample samples no nr num number record rec row line seq sequence id frame packet"
    " count counter point points scan step unnamed n k i iteration iter loop cycle entry"
)
_KEY_WORDS = _set(
    "ch entity field measurement sensor series signal channel topic tag name variable parameter"
    " metric quantity device node key type id"
)
_VALUE_WORDS = _set("value val state reading payload wert")
# Spelt so, a unit alone is as likely a height, a distance or a least value.
_DOUBTFUL_UNITS = _set("s h d min hr nano micro milli")
CALENDAR = ("year", "month", "day")
_CALENDAR_WORDS = {
    "year": _set("year yyyy yy yr jahr"),
    "month": _set("month mm mo mon monat"),
    "day": _set("day dd dy tag"),
}
_CLOCK_WORDS = {
    "hour": _set("hh hr stunde"),
    "minute": _set("mm mn mi"),
    "second": _set("ss"),
}
_SHORT_UNIT = r"[num]s|[num]?secs?|millis|micros|nanos"
_GLUED = re.compile(
    rf"(time|timestamp|elapsed|t)({_SHORT_UNIT})|({_SHORT_UNIT}|run|wall|sys|sim)(time)"
    r"|(sample|line|row|record|seq)(index|idx|no|nr|num|number|id|count)"
)
_NEW_WORD = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[A-Z])|(?:(?<=[a-z])|(?<=[A-Z]{2}))(?=[A-Z][a-z]{2})"
)
# The m/s of a speed is no millisecond.
_TORN_UNIT = re.compile(r"(?<![^\W_])(milli|micro|nano|[num\u03bc](?=.se))[-_ ](?=s(?:e[ck]|\b))")


class TimeHint(IntEnum):
    """How plainly a name says that its column is the time."""

    NONE = 0
    MENTIONS = 1  # gps_time, but also response_time
    DESCRIBES = 2  # elapsed_ms, seconds, header.stamp
    NAMES = 3  # time, t [ms], TimeUS


def words_of(name: str) -> list[str]:
    """Split ``TimeUS``, ``time_us`` and ``timeus`` alike. What is in brackets is left out."""
    name = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name[:200])
    words = re.findall(r"[^\W\d_]+|\d+", _TORN_UNIT.sub(r"\1", _NEW_WORD.sub(" ", name).casefold()))
    glued = ((word, _GLUED.fullmatch(word)) for word in words)
    return [part for word, match in glued for part in (match.groups() if match else [word]) if part]


def time_likelihood(name: str, unit: str = "") -> TimeHint:
    """Judge a column by its `name`, and by the `unit` that another row states for it."""
    words, unit = words_of(name), stated_unit(name) or unit
    if is_index_unit(unit):
        return TimeHint.NONE
    subject = [word for word in words if word not in UNIT_SPELLINGS and word != "in"]
    if subject == ["t"] and unit not in UNIT_SPELLINGS and (unit or "T" in name):
        return TimeHint.MENTIONS  # It may well be a temperature.
    if "".join(subject) in _PLAIN_NAMES:
        return TimeHint.NAMES
    telling = [word for word in subject if word not in _FILLERS and not word.isdigit()]
    if set(telling) & (_TIME_WORDS - {"t"}):
        return TimeHint.DESCRIBES if set(telling) <= _TIME_WORDS else TimeHint.MENTIONS
    if (
        not telling
        and not any(map(str.isdigit, words))
        and set(words) & (UNIT_SPELLINGS.keys() - _DOUBTFUL_UNITS)
    ):
        return TimeHint.DESCRIBES
    return TimeHint.NONE


def stated_unit(name: str) -> str:
    """Return the unit in a name: a key of `TIME_UNITS`, or as written if it is no such unit."""
    bracketed = re.findall(r"[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]", name[:200])
    if multiple := re.search(r"(?<![\d.])(?:10+|0\.\d+|1e-?\d+) ?[num]?s\b", folded(name)):
        return multiple[0]
    words = words_of(name)
    # The day in time_of_day is no unit.
    units = {
        UNIT_SPELLINGS[x]
        for i, x in enumerate(words)
        if x in UNIT_SPELLINGS and words[i - 1 : i] != ["of"]
    }
    found = [unit_in(x) for x in reversed(bracketed)] + ["/".join(sorted(units))]
    # Beside a unit, (UTC) is a remark, but (x1000) changes it.
    known = [x for x in found if x in UNIT_SPELLINGS and not re.search(r"\d", "".join(found))]
    return (known or found)[0]


def unit_in(cell: str) -> str:
    """Return the unit that a cell such as ``[ms]`` or ``seconds since 1970`` states."""
    text = _TORN_UNIT.sub(r"\1", folded(cell).strip("()[] "))
    match = re.fullmatch(
        r"(?:in |unix |epoch )?(\w+)\.?(?:,? (?:since|from|utc|unix|epoch).*)?", text
    )
    return UNIT_SPELLINGS.get(match[1], text) if match else text


def with_calendar_spelt_out(names: Sequence[str]) -> list[str]:
    """Turn ``YY MM DD hh mm`` into ``year month day hour minute``. The place tells MM from mm."""
    names, short = list(names), [folded(name) for name in names]
    parts = [next((x for x in CALENDAR if name in _CALENDAR_WORDS[x]), "") for name in short]
    for start in range(len(names)):
        if set(parts[start : start + 3]) != set(CALENDAR):
            continue
        names[start : start + 3] = parts[start : start + 3]
        for i, part in zip(range(start + 3, len(names)), _CLOCK_WORDS, strict=False):
            if short[i] in _CLOCK_WORDS[part]:
                names[i] = part
            elif short[i] not in UNIT_SPELLINGS:
                break
    return names


def is_index_name(name: str) -> bool:
    words = [word for word in words_of(name) if not word.isdigit()]
    # In capitals, N, K and I are a force, a temperature and a current.
    is_quantity = name.strip() in ("N", "K", "I") or bool(name_and_unit(name)[1])
    is_numbered = name.rstrip().endswith("#")
    return is_numbered or (bool(words) and set(words) <= _INDEX_WORDS and not is_quantity)


def is_index_unit(unit: str) -> bool:
    return unit in ("sample", "samples", "sequence", "index", "points")


def is_key_name(name: str) -> bool:
    return bool(words := words_of(name)) and set(words) <= _KEY_WORDS


def is_value_name(name: str) -> bool:
    return name_and_unit(name)[0].strip("_") in _VALUE_WORDS
