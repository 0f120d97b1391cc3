"""Rows of cells out of Excel's binary and zipped workbooks, in bounded memory."""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from python_calamine import CalamineWorkbook

from devices.errors import InputError
from devices.files.cells import Row
from devices.files.units import MAX_COLUMNS

MAX_UNPACKED_BYTES = 1000 * 2**20
MAX_CELLS = 20_000_000
NO_DTD = "XML with a DTD or entities is refused."

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = rb"""<(?:\w+:)?c\s(?:[^>]*\s)??r=["']([A-Z]{1,3})(\d{1,9})["']"""
_FILLED_CELL = re.compile(_CELL + rb"[^>]*(?<!/)>")
# Cells may leave out their addresses, and then their row's number places them.
_ROW_OF_BARE_CELLS = re.compile(
    rb"""<(?:\w+:)?row\s(?:[^>]*\s)??r=["'](\d{1,9})["'][^>]*>\s*<(?:\w+:)?c\b(?![^>]*\sr=)"""
)
_ADDRESS = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^>]*\s)??r=["'])([A-Z]{0,3})(\d{1,9})""")
_SHEET_DATA = re.compile(rb"<(?:\w+:)?sheetData\s*>")
_EMPTY_CELLS_ALLOWED = 1_000_000


class _Places(NamedTuple):
    """Where the rows and columns of a packed sheet stood, counted from 1."""

    rows: list[int]
    columns: list[int]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def limit_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"spans more than the limit of {MAX_CELLS} cells. Copy the table into a new file."
        )


def workbook_sheets(data: bytes) -> list[Sequence[Row]]:
    try:
        places: list[_Places] = []
        if data.startswith(_ZIP):
            data = _packed_archive(data, places)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = map(book.get_sheet_by_index, range(len(book.sheet_names)))
        return [_unpacked(sheet.to_python(skip_empty_area=False), places) for sheet in sheets]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise InputError(
            f"is not a readable workbook ({error}). If it is damaged or has a password, "
            "export it again."
        ) from error


def _packed_archive(data: bytes, places: list[_Places]) -> bytes:
    """Calamine holds a sheet as a full rectangle, so one far-off cell could exhaust memory."""
    packed = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not any(
            name.lower().endswith(("workbook.xml", ".bin", "content.xml")) for name in names
        ):
            raise InputError("is a zip archive, but no workbook. Unpack it, or export CSV or xlsx.")
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        for name in names:
            if not name.endswith((".xml", ".rels")):
                continue
            part = archive.read(name)
            if b"<!DOCTYPE" in part:
                raise InputError(NO_DTD)
            if _SHEET_DATA.search(part) and _reaches_far(part) and (found := _sparse(part)):
                packed[name] = _packed(part, found, len(places))
                places.append(found)
        if not packed:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
            for name in names:
                new.writestr(name, packed.get(name) or archive.read(name))
    return copy.getvalue()


def _reaches_far(sheet: bytes) -> bool:
    """A quick look for an address beyond column DZ, or far beyond the number of rows."""
    rows = str(max(sheet.count(b"</row>"), 4000) * 2)
    beyond = rf"\d{{{len(rows) + 1}}}|(?![0-{rows[0]}])\d{{{len(rows)}}}"
    far = rf"""r=["'](?:[A-Z]{{3}}|[E-Z][A-Z]|[A-Z]{{0,2}}(?:{beyond}))"""
    return bool(re.search(far.encode(), sheet))


def _sparse(sheet: bytes) -> _Places | None:
    """The rows and columns in use, if leaving out the others saves much."""
    letters, digits = set(), set()
    for cell in _FILLED_CELL.finditer(sheet):
        letters.add(cell[1])
        digits.add(cell[2])
    bare = _ROW_OF_BARE_CELLS.findall(sheet)
    rows = sorted(set(map(int, [*digits, *bare])))
    columns = sorted({*map(_column_number, letters), *range(1, 131 if bare else 1)})
    if not rows:
        return None
    limit_cells(max(len(rows) * len(columns), rows[-1]))
    saved = rows[-1] * columns[-1] - len(rows) * len(columns)
    return _Places(rows, columns) if saved > _EMPTY_CELLS_ALLOWED else None


def _packed(sheet: bytes, places: _Places, serial: int) -> bytes:
    """Without its empty rows and columns, below a first row that says which sheet it is."""

    def moved(address: re.Match[bytes]) -> bytes:
        column = bisect_left(places.columns, _column_number(address[2])) + 1 if address[2] else 0
        row = bisect_left(places.rows, int(address[3])) + 2
        return b"%s%s%d" % (address[1], _column_letters(column), row)

    label = f'<row r="1"><c r="A1" t="str"><v>{_label(serial)}</v></c></row>'.encode()
    return _SHEET_DATA.sub(lambda tag: tag[0] + label, _ADDRESS.sub(moved, sheet), 1)


def _label(serial: int) -> str:
    return f"{__name__} packed sheet {serial}"


def _unpacked(rows: Sequence[Row], places: list[_Places]) -> Sequence[Row]:
    """Every cell back in its place, and empty rows holding nothing."""
    labels = [_label(serial) for serial in range(len(places))]
    if not (rows and rows[0] and rows[0][0] in labels):
        return [() if row.count("") == len(row) else row for row in rows]
    numbers, columns = places[labels.index(str(rows[0][0]))]
    sheet: list[Row] = [()] * numbers[-1]
    for number, row in zip(numbers, rows[1:], strict=False):
        filled = {
            column: cell
            for column, cell in zip(columns, row, strict=False)
            if cell != "" and column <= MAX_COLUMNS
        }
        sheet[number - 1] = [filled.get(c, "") for c in range(1, max(filled, default=0) + 1)]
    return sheet


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _column_letters(number: int) -> bytes:
    if not number:
        return b""
    before, last = divmod(number - 1, 26)
    return _column_letters(before) + bytes([ord("A") + last])
