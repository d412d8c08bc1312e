"""Text from the user, on its way into C."""

import json
import re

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


def quoted(text: str) -> str:
    """Write `text` as a JSON string in ASCII that has no comment mark, trigraph or line end."""
    marks = r"(?<=\*)/|/(?=\*)|(?<=\?)\?"
    return re.sub(marks, lambda mark: f"\\u{ord(mark[0]):04x}", json.dumps(text))
