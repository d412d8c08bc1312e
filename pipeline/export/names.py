"""Text from the user, on its way into C."""

import json
import re
import unicodedata
from collections.abc import Sequence

from ...numeric.core.errors import InputError

# C99 tells names apart by their first 63 characters, and the header adds up to 20.
_LONGEST = 40
# C or C++ reserves a leading underscore and a double one, which a trailing one would become.
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    decltype default delete do double dynamic_cast else enum explicit export extern false float for
    friend goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or
    or_eq private protected public register reinterpret_cast requires restrict return short signed
    sizeof static static_assert static_cast struct switch template this thread_local throw true try
    typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile while
    xor xor_eq
"""
# With "_t" or "_init" after it, each of these is a name of standard C or of POSIX.
_TYPES = r"""
    u?int(_least|_fast)?(\d+|max|ptr) (w|8|16|32)?char(8|16|32)?(_t)? atomic blkcnt blksize caddr
    clock clockid cnd daddr dev l?l?div errno error fe(nv|xcept) fpos fsblkcnt fsfilcnt gid id
    imaxdiv ino key locale l?off max_align mbstate mode mtx nlink pid pthread(_\w+)? ptrdiff
    [rs]?size sem sig_atomic siginfo sigset stack suseconds thrd time timer tss uid useconds wctrans
    wctype wint
"""
_TAKEN = re.compile("|".join((_KEYWORDS + _TYPES).split()))


def checked_name(name: object) -> str:
    if not (isinstance(name, str) and _IDENTIFIER.fullmatch(name) and len(name) <= _LONGEST):
        raise InputError(
            f"name is {name!r}, but it must be a C identifier: a letter, and then letters, digits "
            f"and single underscores between them, at most {_LONGEST} in all, as in 'motor_2'."
        )
    if _TAKEN.fullmatch(name):
        raise InputError(
            f"name is {name!r}, but C or C++ has its own use for {name} or for a name made "
            f"from it, such as {name}_t. Take another, such as '{name}_observer'."
        )
    return name


def indices_by_word(names: Sequence[str]) -> dict[str, int]:
    """Map the names, as words for macros, to their places. Names that read alike get no word."""
    words = [_word(name) for name in names]
    return {word: i for i, word in enumerate(words) if word and words.count(word) == 1}


def _word(name: str) -> str:
    """Write "Höhe [m]" as HOHE_M, and a Greek letter by its name."""
    spelled = ""
    for character in unicodedata.normalize("NFKD", name):
        greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
        if greek:
            spelled += f" {greek[1]} "
        elif not unicodedata.combining(character):
            spelled += character
    return "_".join(re.findall(r"[A-Za-z0-9]+", spelled)).upper()


def quoted(text: str) -> str:
    """Write `text` as a JSON string in ASCII that has no comment mark, trigraph or line end."""
    marks = r"(?<=\*)/|/(?=\*)|(?<=\?)\?"
    return re.sub(marks, lambda mark: f"\\u{ord(mark[0]):04x}", json.dumps(text))
