"""What a zipped workbook's XML says, and calamine does not.

Calamine fills memory up to a sheet's farthest cell, so the extent is measured first. And it gives
an empty cell for an error, and for a formula that was never calculated.
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ....numeric.core.errors import InputError
from ..access import MAX_LOG_BYTES, MEGABYTE
from .cells import LONGEST_CELL

# Calamine keeps 32 bytes for every cell up to the farthest one, filled or not.
_MOST_CELLS = MAX_LOG_BYTES // 32
# Beyond this, a sheet that is all but empty has a stray cell, and would take long for nothing.
_MOST_SPARSE_CELLS, _LEAST_FILLED_SHARE = 2_000_000, 0.01
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c [^<>]*?\br=[\"']([A-Z]+)([0-9]+)[\"'][^<>]*(?<!/)>")
_ERROR_OR_FORMULA = (b'"e"', b"'e'", b"<f>", b"<f ", b":f>", b":f ")
_PLACE = re.compile(r"([A-Z]+)([0-9]+)")
_MOST_REPEATS = 1024

# The text of each cell that has no value, by its line and then by its column, counted from 0.
Faults = defaultdict[int, dict[int, str]]


@dataclass
class Survey:
    """The extent of a sheet, the number of cells that it fills, and its cells without a value."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    faults: Faults = field(default_factory=lambda: defaultdict(dict))

    def require_compact(self) -> None:
        span = self.rows * self.columns
        if span > _MOST_SPARSE_CELLS and self.filled < _LEAST_FILLED_SHARE * span:
            raise InputError(
                f"A sheet spans {self.rows:,} rows and {self.columns:,} columns, but fills only"
                f" {self.filled:,} cells. Delete the cells far from the table."
            )


def survey_sheets(path: Path) -> dict[str, Survey]:
    """Return the survey of each sheet by its name, or none for a binary workbook."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if (size := sum(x.file_size for x in archive.infolist())) > MAX_LOG_BYTES:
            raise InputError(
                f"The workbook unpacks to {size / MEGABYTE:.0f} MB, and the limit is"
                f" {MAX_LOG_BYTES // MEGABYTE} MB. Save only what is needed, or split the file."
            )
        by_member, by_name = dict[str, Survey](), dict[str, Survey]()
        # Reading to the end also refuses a member that is larger than it declares.
        for member in archive.namelist():
            with archive.open(member) as file:
                if member == "content.xml":
                    by_name = _OpenDocument(file).sheets
                else:
                    by_member[member.lower()] = _excel_survey(file)
        members = _members_of_sheets(archive)
    # Calamine loads all the sheets of an OpenDocument at once.
    _require_within_limit(list(by_name.values()))
    for survey in by_name.values():
        survey.require_compact()
    for survey in by_member.values():
        _require_within_limit([survey])
    return by_name | {name: by_member[x] for name, x in members.items() if x in by_member}


def _require_within_limit(surveys: list[Survey]) -> None:
    rows, columns = sum(x.rows for x in surveys), max((x.columns for x in surveys), default=0)
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"A sheet spans {rows:,} rows and {columns:,} columns, and the limit is"
            f" {_MOST_CELLS:,} cells. Delete the cells far from the table."
        )


def _members_of_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not set(parts) <= set(archive.namelist()):
        return {}
    book, relations = (ElementTree.fromstring(archive.read(x)) for x in parts)
    targets = {x.get("Id"): posixpath.join("/xl", x.get("Target", "")) for x in relations}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[value]).lstrip("/").lower()
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**i for i, letter in enumerate(reversed(letters)))


def _excel_survey(file: IO[bytes]) -> Survey:
    """A search for patterns is quick, so the XML is parsed only if it may hold a fault."""
    survey, letters, tail, is_sheet, may_have_faults = Survey(), {b""}, b"", False, False
    while piece := file.read(MEGABYTE):
        text, tail = tail + piece, piece[-LONGEST_CELL:]
        if cells := _FILLED_CELL.findall(text):
            survey.rows = max(survey.rows, *(int(row) for _, row in cells))
            survey.filled += len(cells)
            letters.update(column for column, _ in cells)
        is_sheet |= b"sheetData" in text
        may_have_faults |= any(sign in text for sign in _ERROR_OR_FORMULA)
    survey.columns = _column_number(max(letters, key=lambda x: (len(x), x)).decode())
    if is_sheet and may_have_faults:
        file.seek(0)
        survey.faults = _ExcelSheet(file).faults
    return survey


class _ExcelSheet:
    """Finds the `faults`: cells of the type "e", and those with a formula <f> but no value <v>."""

    def __init__(self, file: IO[bytes]) -> None:
        self.faults: Faults = defaultdict(dict)
        self._line, self._column, self._type, self._element = 0, 0, "", ""
        self._texts: dict[str, str] = {}
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler = self._read
        parser.ParseFile(file)

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        self._element = name = name.rpartition(":")[2]
        if name == "row":
            self._line, self._column = int(attributes.get("r", self._line + 1)), 0
        elif name == "c":
            self._type, self._texts = attributes.get("t", ""), {}
            self._column += 1
            if place := _PLACE.fullmatch(attributes.get("r", "")):
                self._line, self._column = int(place[2]), _column_number(place[1])
        elif name in ("f", "v"):
            self._texts[name] = ""

    def _read(self, text: str) -> None:
        if self._element in self._texts:
            self._texts[self._element] = (self._texts[self._element] + text)[:LONGEST_CELL]

    def _leave(self, name: str) -> None:
        self._element = ""
        if name.rpartition(":")[2] != "c":
            return
        value = self._texts.get("v", "")
        if self._type == "e" and value != "#N/A":
            self.faults[self._line][self._column - 1] = value or "#VALUE!"
        # A formula may give an empty text on purpose.
        elif "f" in self._texts and not value and self._type not in ("str", "inlineStr"):
            self.faults[self._line][self._column - 1] = f"={self._texts['f']}"


class _OpenDocument:
    """Surveys the `sheets`. One element may stand for millions of rows or cells."""

    def __init__(self, file: IO[bytes]) -> None:
        self.sheets: dict[str, Survey] = {}
        self._sheet, self._fault = Survey(), None
        self._lines = self._columns = range(0)
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler = self._read
        parser.ParseFile(file)

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        def after(before: range, repeats: str) -> range:
            return range(before.stop, before.stop + int(attributes.get(repeats, 1)))

        if name == "table:table":
            self._sheet = self.sheets.setdefault(attributes.get("table:name", ""), Survey())
            self._lines = range(0)
        elif name == "table:table-row":
            self._lines, self._columns = after(self._lines, "table:number-rows-repeated"), range(0)
        elif name.endswith("table-cell"):
            self._columns = after(self._columns, "table:number-columns-repeated")
            has_value = any(key.startswith("office:") for key in attributes)
            if has_value or "table:formula" in attributes:
                self._sheet.rows = max(self._sheet.rows, self._lines.stop)
                self._sheet.columns = max(self._sheet.columns, self._columns.stop)
                self._sheet.filled += len(self._lines) * len(self._columns)
            is_error = attributes.get("calcext:value-type") == "error"
            self._fault = "" if is_error else None
            if not has_value and "table:formula" in attributes:
                self._fault = "=" + attributes["table:formula"].partition("=")[2]

    def _read(self, text: str) -> None:
        if self._fault is not None:
            self._fault = (self._fault + text.strip())[:LONGEST_CELL]

    def _leave(self, name: str) -> None:
        if name.endswith("table-cell") and self._fault is not None:
            for column in self._columns[:_MOST_REPEATS]:
                self._sheet.faults[self._lines.start + 1][column] = self._fault or "#VALUE!"
            self._fault = None
