"""A sheet of an .xlsx, .xls or .ods workbook. Formulas give their saved values, and never run."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ....numeric.core.checks import suggestion
from ....numeric.core.errors import InputError
from ....numeric.core.names import find_column
from ..text.tables import SNIFFED_LINES, Row, Sheet, filled
from .cells import is_data, text_of
from .workbook_xml import Faults, Survey, survey_sheets

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(path: Path, wanted: str | int | None) -> Sheet:
    """Return the sheet of this name or number, or else the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    try:
        surveys = survey_sheets(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)

        def load(name: str) -> "CalamineSheet":
            surveys.get(name, Survey()).require_compact()
            return book.get_sheet_by_name(name)

        def holds_table(name: str) -> bool:
            return _holds_table(_sheet(load(name), surveys.get(name)))

        names = book.sheet_names
        if wanted is not None:
            names = [_named(str(wanted), names)]
        elif len(names) > 1:
            names = list(filter(holds_table, names)) or names
        if len(names) > 1:
            raise InputError(
                f"The workbook has the sheets {', '.join(map(repr, names))}. Name one with --sheet."
            )
        sheet = load(names[0])
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise InputError(
            f"The file is damaged, or is no workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    if sheet.start is None:
        raise InputError(f"The sheet {names[0]!r} is empty. Name another with --sheet.")
    return _sheet(sheet, surveys.get(names[0]))


def _named(wanted: str, names: list[str]) -> str:
    if (found := find_column(wanted, names)) is not None:
        return names[found]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"There is no sheet {wanted!r} among {', '.join(map(repr, names))}."
        + suggestion(wanted, names)
    )


def _holds_table(sheet: Sheet) -> bool:
    top = islice(sheet.rows(), SNIFFED_LINES)
    return sum(sum(map(_is_value, cells)) > 1 for _, cells in top) > 1


def _is_value(cell: object) -> bool:
    return is_data(text := text_of(cell)) or text.startswith("=")


def _sheet(sheet: "CalamineSheet", survey: Survey | None) -> Sheet:
    faults = (survey or Survey()).faults
    first_column = sheet.start[1] if sheet.start else 0
    margin = min([first_column, *(min(x) for x in faults.values())])

    def rows() -> Iterator[Row]:
        # Calamine begins at the first line, but at the first column that holds a value.
        return _with_faults(sheet, faults, first_column - margin, margin)

    return Sheet(lambda: filled(rows()), is_typed=True, margin=margin, hides_errors=not survey)


def _with_faults(sheet: "CalamineSheet", faults: Faults, indent: int, margin: int) -> Iterator[Row]:
    """Yield the rows from the `margin` on, with the text of each fault, as a CSV file has it."""

    def completed(line: int, cells: list[object]) -> Row:
        cells = [""] * indent + cells
        for column, text in faults.get(line, {}).items():
            cells += [""] * (column - margin + 1 - len(cells))
            cells[column - margin] = text
        return line, cells

    last = 0
    for last, cells in enumerate(sheet.iter_rows() if sheet.start else (), 1):
        yield completed(last, list(cells)) if faults else (last, cells)
    yield from (completed(line, []) for line in sorted(faults) if line > last)
