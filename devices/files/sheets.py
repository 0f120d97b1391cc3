"""Rows of cells out of delimited text, workbooks, Excel 2003 XML or ZAN, told by content."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from devices.errors import InputError
from devices.files.cells import Row
from devices.files.foreign import refuse_binary, refuse_foreign
from devices.files.text import decode
from devices.files.workbooks import NO_DTD, is_workbook, limit_cells, workbook_sheets
from devices.files.zan import is_zan, zan_rows

MAX_ROWS = 1_000_000

# Commas and spaces go last, since they also occur within numbers and headings.
_DELIMITERS = "\t;|, "
_SHEET, _ROW, _DATA, _INDEX, _MERGED = (
    f"{{urn:schemas-microsoft-com:office:spreadsheet}}{name}"
    for name in ("Worksheet", "Row", "Data", "Index", "MergeAcross")
)
_CHUNK = 8192


class Layout(NamedTuple):
    """One way to cut a file into sheets of rows. Only text has a delimiter."""

    sheets: list[Sequence[Row]]
    delimiter: str = ""
    notes: Sequence[str] = ()


def layouts(data: bytes, is_known: Callable[[str], bool] | None = None) -> Iterator[Layout]:
    """A workbook's one layout, or one for each delimiter in a text, the likeliest first."""
    refuse_foreign(data)
    if is_workbook(data):
        yield Layout(workbook_sheets(data))
        return
    text = decode(data, is_known)
    if not text.strip():
        raise InputError("is empty.")
    if re.match(r"\s*<(\?xml|!DOCTYPE|(\w+:)?Workbook)", text):
        yield Layout(_excel_xml(text.lstrip()))
        return
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS} rows.")
    if is_zan(text):
        limit_cells(text.count(","))
        rows, notes = zan_rows(text)
        yield Layout([rows], notes=notes)
        return
    lines = text.replace("\0", "").split("\n")
    for delimiter in _DELIMITERS:
        if count := text.count(delimiter):
            limit_cells(count)
            try:
                yield Layout([_delimited(lines, delimiter)], delimiter)
            except csv.Error as error:
                refuse_binary(data)
                raise InputError(f"is not a table ({error}).") from error
    refuse_binary(data)


def _delimited(lines: list[str], delimiter: str) -> Sequence[Row]:
    def split(part: list[str]) -> list[tuple[str, ...]]:
        ended = (f"{line.strip() if delimiter == ' ' else line}\n" for line in part)
        return list(map(tuple, csv.reader(ended, delimiter=delimiter, skipinitialspace=True)))

    try:
        rows = split(lines)
        if len(rows) == len(lines) or not any(
            "\n" in cell and delimiter in cell for row in rows for cell in row
        ):
            return rows
    except csv.Error:
        pass
    # A stray quote has swallowed the rows after it, so end every quote with its line.
    return [split([line])[0] for line in lines]


def _excel_xml(text: str) -> list[Sequence[Row]]:
    # The parser gets this very text, so no encoding can hide a declaration from the test.
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(NO_DTD)
    sheets: list[Sequence[Row]] = []
    rows: list[Row] = []
    cells = 0
    try:
        for element in _rows_and_sheets(text):
            if element.tag == _ROW:
                skipped = max(0, int(element.get(_INDEX, 0)) - 1 - len(rows))
                row = _xml_row(element)
                cells += skipped + len(row)
                limit_cells(cells)
                rows += [()] * skipped + [row]
                element.clear()
            else:
                sheets.append(rows)
                rows = []
    except InputError:
        raise
    except (ParseError, ValueError) as error:
        raise InputError(f"is broken XML ({error}). Export it again.") from error
    if not sheets:
        raise InputError("is XML, but no Excel 2003 workbook. Export it as xlsx or CSV.")
    return sheets


def _rows_and_sheets(text: str) -> Iterator[Element]:
    """Each as it ends, so that the whole tree is never in memory."""
    parser: XMLPullParser[Element] = XMLPullParser(["end"])
    for start in range(0, len(text), _CHUNK):
        parser.feed(text[start : start + _CHUNK])
        events: Iterator[Any] = parser.read_events()
        yield from [element for _, element in events if element.tag in (_ROW, _SHEET)]
    parser.close()


def _xml_row(row: Element) -> Row:
    """Empty cells are left out of the file, and merged ones stand for several."""
    cells: list[str] = []

    def pad(length: int) -> None:
        limit_cells(length)
        cells.extend([""] * (length - len(cells)))

    for cell in row:
        if place := cell.get(_INDEX):
            pad(int(place) - 1)
        content = cell.find(_DATA)
        if content is None:
            cells.append("")
        else:  # Formatted text comes in pieces.
            cells.append("".join(content.itertext()) if len(content) else content.text or "")
        if merged := cell.get(_MERGED):
            pad(len(cells) + int(merged))
    return tuple(cells)
