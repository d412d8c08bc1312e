"""The units of time, and the ways in which people spell them."""

from fractions import Fraction

# The length of each unit, in nanoseconds.
TIME_UNITS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86400 * 10**9,
}

_SECOND = "s sec secs second seconds sek sekunde sekunden seconde secondes segundos"
_PREFIXES = {"ns": "n nano", "us": "u \u03bc micro mikro", "ms": "m milli mili"}
_WORDS = {
    "ns": "nano",
    "us": "micro",
    "ms": "milli millitm",
    "s": _SECOND,
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours stunden",
    "d": "d day days",
}
# The unit that each spelling, in lower case, stands for.
UNIT_SPELLINGS = {word: unit for unit, words in _WORDS.items() for word in words.split()} | {
    prefix + second: unit
    for unit, prefixes in _PREFIXES.items()
    for prefix in prefixes.split()
    for second in _SECOND.split()
}


def unit_ratio(unit: str, other: str) -> Fraction:
    """Return how many of the `other` unit make one `unit`."""
    return Fraction(TIME_UNITS[unit], TIME_UNITS[other])
