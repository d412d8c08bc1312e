"""The literal matrices of a .m script. Nothing is evaluated, so any other is refused by name."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ....numeric.core.errors import InputError
from ..text import matrices
from .workspace import Variable

_TOKEN = re.compile(
    r"(?P<comment>[%#].*)|(?P<continued>\.\.\..*\n?)"
    # After a name or a bracket, a quote transposes.
    r"|(?P<string>\"(?:[^\"\n]|\"\")*+\"|(?<![\w)\]}.'])'(?:[^'\n]|'')*+')"
    r"|[^%#\"'.;,\n()\[\]{}]+|.|\n"
)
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
_SAMPLED_SYSTEM = re.compile(r"\bss\((?:[^,()]+,){4}\s*([\w.+-]+)\s*[,)]")


def read_variables(text: str) -> dict[str, Variable]:
    """Return each variable that the script sets: with its value if that is a literal, set once."""
    script, depth = _Script(), 0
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
    return script.variables


class _Script:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        self.may_have_returned = False

    def take(self, line: int, statement: str, word: str, is_certain: bool) -> None:
        """Note what one statement does to the variables."""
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
            and word not in (*_HARMLESS, *_OPENS, *(x.split(".")[0] for x in self.variables))
        ):
            self._spoil(list(self.variables), f"open to change by {word} on line {line}")
        self._note_sampling_time(statement)

    def _assign(self, line: int, name: str, expression: str) -> None:
        is_changed = bool(self._related(name))
        self._spoil([name], f"{'changed' if is_changed else 'computed'} on line {line}")
        if expression in ("struct", "struct()") and not is_changed:
            del self.variables[name]
        elif not is_changed and (value := _literal(name, expression)) is not None:
            self.variables[name] = Variable(value.shape, value)

    def _clear(self, line: int, names: list[str], is_everything: bool) -> None:
        if is_everything:
            self.variables.clear()
        known = [name for name in names if self._related(name)]
        self._spoil(known if names else list(self.variables), f"changed on line {line}")

    def _related(self, name: str) -> list[str]:
        return [x for x in self.variables if f"{x}.".startswith(f"{name}.")]

    def _spoil(self, names: Iterable[str], fault: str) -> None:
        obstacle = f"{fault}, and a script is never run; save the matrices with save('plant.mat')"
        for name in names:
            for each in self._related(name) or [name]:
                self.variables[each] = Variable((), obstacle=obstacle)

    def _note_sampling_time(self, statement: str) -> None:
        """A fifth argument of ss makes the model discrete-time, whatever it is called."""
        if call := _SAMPLED_SYSTEM.search(statement):
            known = self.variables.get(call[1])
            value = known.value if known else _literal("Ts", call[1])
            if value is not None:
                self.variables.setdefault("Ts", Variable(value.shape, value))


def _literal(name: str, expression: str) -> np.ndarray | None:
    # Python's [[1, 2], [3, 4]] has two rows, but MATLAB's has one.
    if re.search(r"\][ \t,]*\[", expression):
        return None
    try:
        value = matrices.from_string(name, expression.replace(",", " ").replace("].'", "]'"))
    except InputError:
        return None
    return np.atleast_2d(value) if "[" in expression or not value.ndim else None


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
    for token in _TOKEN.finditer(_without_block_comments(text) + "\n"):
        piece = {"comment": "", "continued": " ", "string": '""'}.get(
            token.lastgroup or "", token[0]
        )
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


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    return "\n".join(lines)
