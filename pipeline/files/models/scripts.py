"""The matrices that a .m script sets. It is never run: its arithmetic is parsed.

A variable has a value if it is set once, outside any branch, from numbers and other such variables.
Any other is refused by name.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ....numeric.core.checks import Array
from ....numeric.core.errors import InputError
from .arithmetic import Calculator
from .workspace import STRUCT_DEPTH, TimeDomain, Variable

_NOT_CODE = (
    r"(?P<comment>[%#].*)|(?P<continued>\.\.\..*\n?)"
    # After a name or a bracket, a quote transposes.
    r"|(?P<string>\"(?:[^\"\n]|\"\")*+\"|(?<![\w)\]}.'])'(?:[^'\n]|'')*+')"
)
_TOKEN = re.compile(_NOT_CODE + r"|[^%#\"'.;,\n()\[\]{}]+|.|\n")
# Between brackets, neither a comma nor a semicolon ends the statement.
_INNER_TOKEN = re.compile(_NOT_CODE + r"|(?:[^%#\"'.\n()\[\]{}]++|\.(?!\.\.))++|.|\n")
_NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_ASSIGNMENT = re.compile(rf"({_NAME})\s*=(?!=)(.*)", re.DOTALL)
_TARGET = re.compile(rf"(\[[^][]*+\]|(?<![\w.]){_NAME})[\s.]*+(?:[-+*/\\^|&]?=(?!=)|\+\+$|--$)")
_OPENS = ("if", "for", "parfor", "while", "switch", "try", "do", "unwind_protect", "arguments")
_CLOSES = re.compile(r"end(?:if|for|parfor|while|switch|_try_catch|_unwind_protect)?|until")
_CHANGES_ANY = re.compile(r"(?:load|run|source|eval[a-z]*|assignin)\b")
_CHANGES_NAMED = ("clear", "clearvars", "syms", "global")
# Any other word that stands alone may be a script, which shares the variables.
_HARMLESS = frozenset(
    {"clc", "clf", "cla", "close", "figure", "grid", "hold", "format", "legend", "pause", "shg"}
    | {"tic", "toc", "who", "whos", "drawnow", "else", "otherwise", "catch", "break", "continue"}
    | {"box", "sgrid", "zgrid", "colorbar", "nexttile", "echo", "endfunction", "beep", "home"}
)
_USED_NAME = re.compile(rf"(?<![\w.]){_NAME}")
_LOCAL_FUNCTION = re.compile(r"^[ \t]*function\b(?:[^=\n(]*=)?[ \t]*(\w+)", re.MULTILINE)
# Functions that say, of the matrix or the system in their first argument, which time it has.
_FOR_DISCRETE = ("dlqe", "dlqr", "dlqry", "dare", "idare", "dlyap", "dlsim", "dstep", "d2c")
_FOR_CONTINUOUS = ("c2d", "c2dm", "lqrd", "lqed", "kalmd", "expm")
_TELLING_CALL = re.compile(rf"(?<![\w.])({'|'.join(('ss', *_FOR_DISCRETE, *_FOR_CONTINUOUS))}) *\(")
_LONGEST_CALL = 1000
_SAMPLING_PROPERTY = '"Ts"'
_ADVICE = "a script is never run, so save the matrices with save('plant.mat')"


def read_variables(text: str) -> dict[str, Variable]:
    """Return each variable that the script sets, with its value or the reason that it has none."""
    script, depth = _Script(set(_LOCAL_FUNCTION.findall(text))), 0
    for count, (line, statement) in enumerate(_statements(text)):
        word = re.split(r"\W", statement, maxsplit=1)[0]
        # The first function of a file is its script, and any other has variables of its own.
        if (word == "function" and count) or (word == "return" and not depth):
            break
        script.may_have_returned |= word == "return"
        if _CLOSES.fullmatch(word):
            depth = max(0, depth - 1)
        elif word not in ("function", "return"):
            depth += word in _OPENS
            script.take(line, statement, word, is_certain=not depth)
    return {
        name: replace(x, domain=script.domains[name]) if name in script.domains else x
        for name, x in script.variables.items()
    }


class _Script:
    """The variables so far, and what the calls so far say of their time."""

    def __init__(self, local_functions: set[str]) -> None:
        self.variables: dict[str, Variable] = {}
        self.domains: dict[str, TimeDomain] = {}
        self.may_have_returned = False
        self._local_functions, self._calculator = local_functions, Calculator()
        self._values: dict[str, Array] = {}
        # Each variable stands under its own name, and under that of each struct that holds it.
        self._members = defaultdict[str, set[str]](set)
        # The name of the A of each system that ss has made.
        self._systems: dict[str, str] = {}

    def take(self, line: int, statement: str, word: str, is_certain: bool) -> None:
        """Note what one statement does to the variables."""
        self._note_time_domain(line, statement)
        if (
            (plain := _ASSIGNMENT.fullmatch(statement))
            and is_certain
            and not self.may_have_returned
        ):
            self._assign(line, plain[1], plain[2].strip())
        elif assigned := _TARGET.findall(_without_parentheses(statement)):
            targets = re.findall(_NAME, " ".join(assigned))
            fault = "changed" if is_certain and not plain else "set in a branch or a loop"
            self._spoil(targets, f"{fault} on line {line}")
        elif word in _CHANGES_NAMED:
            named = re.findall(_NAME, statement)[1:]
            self._clear(line, named, is_certain and word == "clear" and named in ([], ["all"]))
        elif _CHANGES_ANY.match(statement) or (
            re.fullmatch(r"[A-Za-z]\w*", statement)
            and word not in (*_HARMLESS, *_OPENS)
            and word not in self._members
        ):
            self._spoil(list(self._values), f"open to change by {word} on line {line}")

    def _assign(self, line: int, name: str, expression: str) -> None:
        if name in self._members:
            self._spoil([name], f"changed on line {line}")
        elif expression not in ("struct", "struct()"):
            try:
                value = self._value_of(expression)
            except InputError as error:
                self._spoil([name], f"computed on line {line}: {str(error)[:200].rstrip('.')}")
            else:
                self._set(name, Variable(value.shape, value))
                self._values[name] = value

    def _value_of(self, expression: str) -> Array:
        used = dict.fromkeys(_USED_NAME.findall(expression))
        for name in used:
            if name in self.variables and name not in self._values:
                fault = self.variables[name].obstacle.removesuffix(f"; {_ADVICE}")
                raise InputError(f"It needs {name}, which is {fault}.")
        return self._calculator.value(
            expression,
            {name: self._values[name] for name in used if name in self._values},
            hidden=[x for x in used if x in self._members or x in self._local_functions],
        )

    def _set(self, name: str, variable: Variable) -> None:
        self.variables[name], parts = variable, name.split(".", STRUCT_DEPTH)
        for count in range(1, len(parts) + 1):
            self._members[".".join(parts[:count])].add(name)

    def _clear(self, line: int, names: list[str], is_everything: bool) -> None:
        if is_everything:
            for table in (self.variables, self.domains, self._values, self._members, self._systems):
                table.clear()
        known = [name for name in names if name in self._members]
        self._spoil(known if names else list(self._values), f"changed on line {line}")

    def _spoil(self, names: Iterable[str], fault: str) -> None:
        for name in names:
            for each in self._values.keys() & self._members.get(name, ()):
                self._set(each, Variable((), obstacle=f"{fault}; {_ADVICE}"))
                del self._values[each]
            if name in self.variables or name not in self._members:
                self._set(name, Variable((), obstacle=f"{fault}; {_ADVICE}"))

    def _note_time_domain(self, line: int, statement: str) -> None:
        """Note which matrices the statement treats as discrete-time, or as continuous-time."""
        assignment = _ASSIGNMENT.fullmatch(statement)
        target = assignment[1] if assignment else ""
        if assignment and target.endswith(".Ts") and not self._is_zero(assignment[2]):
            self._mark(target.removesuffix(".Ts"), TimeDomain(True, f"{target} on line {line}"))
        for call in _TELLING_CALL.finditer(statement):
            function, where = call[1], f"{call[1]} on line {line}"
            first, *others = _arguments(statement[call.end() : call.end() + _LONGEST_CALL])
            if function in _FOR_CONTINUOUS:
                for name in _USED_NAME.findall(first):
                    self._mark(name, TimeDomain(False, where))
            elif function in _FOR_DISCRETE:
                self._mark(first.rstrip(".'"), TimeDomain(True, where, is_stated=False))
            elif self._has_sampling_time(others[3:]):
                self._mark(first, TimeDomain(True, where))
            elif assignment and assignment[2].strip().startswith(call[0]):
                self._systems[target] = first

    def _has_sampling_time(self, options: list[str]) -> bool:
        """After its four matrices, ss takes the sampling time, or properties by name."""
        if _SAMPLING_PROPERTY in options:
            options = options[options.index(_SAMPLING_PROPERTY) + 1 :]
        elif by_name := [x.partition("=")[2] for x in options if re.match(r"Ts *=", x)]:
            options = by_name
        is_time = bool(options) and not re.match(r'""|\w+ *=', options[0])
        return is_time and not self._is_zero(options[0])

    def _is_zero(self, expression: str) -> bool:
        try:
            return self._value_of(expression.strip()).tolist() == [[0]]
        except InputError:
            return False

    def _mark(self, name: str, domain: TimeDomain) -> None:
        """Any sign of discrete time outweighs those of continuous time."""
        name = self._systems.get(name, name)
        known = self.domains.get(name, domain)
        self.domains[name] = max(known, domain, key=lambda x: (x.is_discrete, x.is_stated))


def _arguments(text: str) -> list[str]:
    """Split what follows a call's opening parenthesis at its own commas."""
    arguments, depth = [""], 0
    for part in re.split(r"([,()\[\]{}])", text):
        depth += (part in ("(", "[", "{")) - (part in (")", "]", "}"))
        if depth < 0:
            break
        if part == "," and not depth:
            arguments.append("")
        else:
            arguments[-1] += part
    return [x.strip() for x in arguments]


def _without_parentheses(statement: str) -> str:
    """Drop indices and arguments, so that only what is assigned to stands before an equals sign."""
    kept, depth = [], 0
    for part in re.split(r"([(){}])", statement):
        depth += part in ("(", "{")
        kept.append("" if depth else part)
        depth -= part in (")", "}")
    return "".join(kept)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement with its line, without comments, and with its strings emptied."""
    parts, depth, line, first = list[str](), 0, 1, 1
    text, position = _without_block_comments(text) + "\n", 0
    while token := (_INNER_TOKEN if depth else _TOKEN).match(text, position):
        piece, position = _code_of(token), token.end()
        depth = max(0, depth + (piece in ("(", "[", "{")) - (piece in (")", "]", "}")))
        line += token[0].endswith("\n")
        if depth or piece not in (";", ",", "\n"):
            parts.append(piece)
            continue
        if statement := "".join(parts).strip():
            yield first, statement
        parts, first = [], line
    if depth:
        raise InputError(
            f"A bracket that opens on line {first} or after is never closed. Close it."
        )


def _code_of(token: re.Match[str]) -> str:
    if token.lastgroup == "string":
        return _SAMPLING_PROPERTY if token[0][1:-1].lower() == "ts" else '""'
    return {"comment": "", "continued": " "}.get(token.lastgroup or "", token[0])


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)
