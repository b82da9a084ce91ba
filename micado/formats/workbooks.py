"""Excel workbooks, as rows of text."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from micado.formats.streams import COMPOUND_FILE_MAGIC, ZIP_MAGIC, first_bytes, open_bytes, reading
from micado.model.errors import InputError, listed, log

_DIGITS = 15  # all that Excel keeps of a number; further ones are rounding noise


class Worksheet(NamedTuple):
    """One worksheet of a workbook, with its cells as text."""

    title: str
    rows: list[tuple[int, list[str]]]  # those that hold something, each with its number


def is_workbook(path: Path) -> bool:
    with reading(path):
        return first_bytes(path, len(ZIP_MAGIC)) in (ZIP_MAGIC, COMPOUND_FILE_MAGIC)


def read_workbook(path: Path) -> list[Worksheet]:
    """Reads the visible worksheets that are not empty, and warns of hidden ones."""
    with reading(path), open_bytes(path) as stream:
        data = stream.read()
    if data.startswith(COMPOUND_FILE_MAGIC):
        raise InputError(
            f"{path}: this is an old Excel workbook (.xls), or one with a password. "
            "Save it as .xlsx with no password, or as CSV."
        )
    results, formulas = _loaded(path, data, results=True), _loaded(path, data, results=False)
    worksheets, hidden = [], []
    for sheet in results.worksheets:
        if sheet.sheet_state != "visible":
            hidden.append(repr(sheet.title))
        elif rows := _rows(path, sheet, formulas[sheet.title]):
            worksheets.append(Worksheet(sheet.title, rows))
    if hidden:
        log.warning(f"{path}: hidden worksheets are not read: {listed(hidden)}.")
    return worksheets


def _loaded(path: Path, data: bytes, results: bool) -> Any:
    """Loads a workbook with the stored `results` of its formulas, or else with the formulas."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of what it would lose on saving, such as drop-down lists.
            warnings.simplefilter("ignore")
            return openpyxl.load_workbook(io.BytesIO(data), data_only=results, keep_links=False)
    except zipfile.BadZipFile:
        raise InputError(f"{path}: the workbook is truncated or damaged. Copy it again.") from None
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{path}: cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _rows(path: Path, sheet: Any, formulas: Any) -> list[tuple[int, list[str]]]:
    """The numbered rows of a worksheet that are not empty.

    `formulas` is the same worksheet with formulas in place of their results.
    """
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    # iter_rows would make every cell up to the last coloured one, which may be in row 1,048,576.
    for (row, column), cell in sheet._cells.items():
        if text := _text(cell.value, cell.number_format):
            texts[row][column] = text
        elif cell.data_type == "n" and formulas.cell(row, column).data_type == "f":
            raise InputError(
                f"{path}, worksheet {sheet.title!r}, cell {cell.coordinate}: the formula has no "
                "stored result. Open the workbook in a spreadsheet program, and save it."
            )
    # A cell that is merged down several rows speaks for each of them.
    for merged in sheet.merged_cells.ranges:
        if text := texts.get(merged.min_row, {}).get(merged.min_col, ""):
            for row in texts.keys() & range(merged.min_row, merged.max_row + 1):
                texts[row][merged.min_col] = text
    return [
        (row, [cells.get(column, "") for column in range(1, max(cells) + 1)])
        for row, cells in sorted(texts.items())
    ]


def _text(value: object, number_format: str) -> str:
    """A cell's value as a person would type it.

    >>> _text(7.0, "General"), _text(7, "000"), _text(0.1 + 0.2, "0.00")
    ('7', '007', '0.3')
    """
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        padding = len(number_format) if re.fullmatch("0+", number_format) else 0
        return f"{value:.{_DIGITS}g}".zfill(padding)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).replace("_x000D_", "").strip()  # how Excel stores a carriage return
