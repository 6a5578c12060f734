"""A table in an Excel workbook (.xlsx), as the text that the table reader takes."""

import csv
import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import IO, Any

from ndacc_lidar.formats.text import MOST_TEXT_BYTES
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import is_out_of_memory

_RESAVE = "open it in a spreadsheet program and save the table as CSV"


def is_workbook(file: IO[bytes]) -> bool:
    """Whether the file is a zip archive with the parts of a workbook."""
    try:
        with zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def workbook_text(file: IO[bytes]) -> bytes:
    """The one sheet that holds numbers, in UTF-8 with tabs. A line has the number of its row.

    An error's message continues the file's name.
    """
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_TEXT_BYTES:
            raise DataError(f"is a workbook of over {MOST_TEXT_BYTES // 2**20} MiB; {_RESAVE}")
    try:
        sheets = _sheets_of_numbers(file)
    except DataError:
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise
        raise DataError(f"is a workbook that cannot be read ({error!s:.80}); {_RESAVE}") from error
    if len(sheets) != 1:
        raise DataError(
            f"has numbers on the sheets {', '.join(map(repr, sheets)):.120}; hide all but one"
            if sheets
            else "has no sheet with rows of numbers; store the table's cells as numbers, not text"
        )
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(*sheets.values())
    return text.getvalue().encode()


def _sheets_of_numbers(file: IO[bytes]) -> dict[str, list[list[str]]]:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings():
        # It warns of styles and extensions that it drops, none of which holds a value.
        warnings.simplefilter("ignore", UserWarning)
        results, formulas = (
            openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (True, False)
        )
        for sheet in results.worksheets:
            if sheet.sheet_state != "visible":
                continue
            written = formulas[sheet.title]
            # Some programs state the extent of a sheet wrongly.
            sheet.reset_dimensions()
            written.reset_dimensions()
            cells = [list(zip(*pair, strict=True)) for pair in zip(sheet, written, strict=True)]
            if sum(any(type(cell.value) in (int, float) for cell, _ in row) for row in cells) > 1:
                width = max(map(len, cells))
                sheets[sheet.title] = [
                    [_text(*cell) for cell in row] + [""] * (width - len(row)) for row in cells
                ]
    return sheets


def _text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that gives empty text is stored as text, with no value.
        if written.data_type == "f" and cell.data_type != "str":
            raise DataError(f"has no result for the formula in {written.coordinate}; {_RESAVE}")
        return ""
    if isinstance(value, datetime):
        # Days are stored as floats, so 22:30 can come back as 22:29:59.999.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in cell.number_format:
        # As it is shown: under a heading in per cent, the stored fraction would be misread.
        return f"{100 * value:g}%"
    return " ".join(str(value).split())
