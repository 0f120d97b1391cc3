"""Rows of cells out of delimited text, Excel workbooks and Excel 2003 XML, told by content."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from python_calamine import CalamineWorkbook

from devices.errors import InputError
from devices.files.text import decode

MAX_UNPACKED_BYTES = 1000 * 2**20
MAX_CELLS = 20_000_000
MAX_ROWS = 1_000_000

Row: TypeAlias = Sequence[object]

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Commas and spaces go last, since they also occur within numbers and headings.
_DELIMITERS = "\t;|, "
_SHEET, _ROW, _DATA, _INDEX, _MERGED = (
    f"{{urn:schemas-microsoft-com:office:spreadsheet}}{name}"
    for name in ("Worksheet", "Row", "Data", "Index", "MergeAcross")
)
_CHUNK = 8192
# A sheet that ends within column FZ and row 99999 is within the limit, and needs no closer look.
_FAR_CELL = re.compile(rb'c r="(?:[A-Z]{3}|[G-Z][A-Z]|[A-Z]{1,2}\d{6})')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_NO_DTD = "XML with a DTD or entities is refused."


class Layout(NamedTuple):
    """One way to cut a file into sheets of rows. Only text has a delimiter."""

    sheets: list[Sequence[Row]]
    delimiter: str = ""


def layouts(data: bytes) -> Iterator[Layout]:
    """A workbook's one layout, or one for each delimiter in a text, the likeliest first."""
    if is_workbook(data):
        yield Layout(_workbook(data))
        return
    text = decode(data)
    if not text.strip():
        raise InputError("is empty.")
    if re.match(r"\s*<(\?xml|!DOCTYPE|(\w+:)?Workbook)", text):
        yield Layout(_excel_xml(text.lstrip()))
        return
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS} rows.")
    lines = text.replace("\0", "").split("\n")
    for delimiter in _DELIMITERS:
        if count := text.count(delimiter):
            _limit_cells(count)
            yield Layout([_delimited(lines, delimiter)], delimiter)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def _limit_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"spans more than the limit of {MAX_CELLS} cells. Copy the table into a new file."
        )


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
    try:
        return [split([line])[0] for line in lines]
    except csv.Error as error:
        raise InputError(f"is not a table ({error}).") from error


def _workbook(data: bytes) -> list[Sequence[Row]]:
    try:
        if data.startswith(_ZIP):
            _limit_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = map(book.get_sheet_by_index, range(len(book.sheet_names)))
        return [sheet.to_python(skip_empty_area=False) for sheet in sheets]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise InputError(
            f"is not a readable workbook ({error}). If it is damaged or has a password, "
            "export it again."
        ) from error


def _limit_archive(data: bytes) -> None:
    """Calamine holds a sheet as a full rectangle, so one far-off cell could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        for name in archive.namelist():
            if not name.endswith((".xml", ".rels")):
                continue
            part = archive.read(name)
            if b"<!DOCTYPE" in part:
                raise InputError(_NO_DTD)
            if _FAR_CELL.search(part):
                _limit_cells(_area(_FILLED_CELL.findall(part)))


def _area(addresses: list[tuple[bytes, bytes]]) -> int:
    """The number of cells from A1 to the farthest of these columns and rows."""
    columns = 0
    for letter in max({c for c, _ in addresses}, key=lambda c: (len(c), c), default=b""):
        columns = 26 * columns + letter - ord("A") + 1
    return columns * max((int(row) for _, row in addresses), default=0)


def _excel_xml(text: str) -> list[Sequence[Row]]:
    # The parser gets this very text, so no encoding can hide a declaration from the test.
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise InputError(_NO_DTD)
    sheets: list[Sequence[Row]] = []
    rows: list[Row] = []
    cells = 0
    try:
        for element in _rows_and_sheets(text):
            if element.tag == _ROW:
                skipped = max(0, int(element.get(_INDEX, 0)) - 1 - len(rows))
                row = _xml_row(element)
                cells += skipped + len(row)
                _limit_cells(cells)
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
        _limit_cells(length)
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
