"""Input beyond the stated limits is refused, with the limit named."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.utils import get_column_letter

from devices import InputError, Reading
from devices.files.export import MAX_EXPORT_BYTES, parse_export, read_export
from devices.files.text import read_bytes
from devices.files.workbooks import workbook_sheets
from devices.metabolics.rate import RateLimit
from tests.devices.exports import excel_xml, xlsx

ROWS = [["t (s)", "VO2 (mL/min)"], [1, 900], [4, 950]]
SHEET = "xl/worksheets/sheet1.xml"
DTD = '<!DOCTYPE Workbook [<!ENTITY a "900"><!ENTITY b "&a;&a;">]>'


def repacked(change):
    """A small workbook whose sheet has been changed."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(xlsx(ROWS))) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return file.getvalue()


def scattered(sheet):
    """Cells down a diagonal, so that no row or column is empty."""
    rows = (
        f'<row r="{n}"><c r="{get_column_letter(n)}{n}"><v>1</v></c></row>' for n in range(4, 5000)
    )
    return sheet.replace(b"</sheetData>", f"{''.join(rows)}</sheetData>".encode())


def understated(sheet):
    return scattered(sheet).replace(b"<sheetViews>", b'<dimension ref="A1:B3"/><sheetViews>')


REFUSED = {
    "rows": (lambda: b"1,2\n" * 1_000_001, "limit of 1000000 rows"),
    "commas": (lambda: b"," * 20_000_001, "limit of 20000000 cells"),
    "spaces": (lambda: b"1 " * 20_000_001, "limit of 20000000 cells"),
    "scattered cells": (lambda: repacked(scattered), "limit of 20000000 cells"),
    "scattered cells, understated": (lambda: repacked(understated), "limit of 20000000 cells"),
    "far cell in XML": (
        lambda: excel_xml(ROWS).replace(b"<Cell>", b'<Cell ss:Index="999999999">'),
        "limit of 20000000 cells",
    ),
    "far row in XML": (
        lambda: excel_xml(ROWS).replace(b"<Row>", b'<Row ss:Index="999999999">'),
        "limit of 20000000 cells",
    ),
    "DTD": (lambda: excel_xml(ROWS).replace(b"\n", DTD.encode(), 1), "DTD or entities"),
    "DTD in UTF-16": (
        lambda: excel_xml(ROWS).decode().replace("\n", DTD, 1).encode("utf-16"),
        "DTD or entities",
    ),
    "DTD in xlsx": (lambda: repacked(lambda sheet: DTD.encode() + sheet), "DTD or entities"),
    "DTD far down in xlsx": (
        lambda: repacked(lambda sheet: b" " * 5000 + DTD.encode() + sheet),
        "DTD or entities",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case):
    make, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        parse_export(make(), "cart")


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "cart.csv").open("wb") as file:
        file.truncate(200 * 2**20 + 1)
    with pytest.raises(InputError, match="larger than the limit of 200 MB"):
        read_export(tmp_path / "cart.csv")


def test_a_read_takes_memory_for_the_file_and_not_for_the_limit(tmp_path):
    (tmp_path / "cart.csv").write_bytes(b"1,900\n" * 50_000)
    tracemalloc.start()
    data = read_bytes(tmp_path / "cart.csv", MAX_EXPORT_BYTES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(data) == 300_000 < peak < 1_000_000


@pytest.mark.parametrize("address", ["S1048576", "XFD1048576", "XFD2", "B1048576", "FZ99999"])
def test_a_stray_cell_takes_no_room_and_moves_no_other(address):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = "Notes"
    for sheet in book.create_sheet(), book.create_sheet():
        sheet[address] = 7
    for number, row in enumerate([*ROWS, [6, "n/a"], *[[t, 1000] for t in range(7, 99)]], 3):
        sheet.cell(number, 2, row[0])
        sheet.cell(number, 4, row[1])
    book.save(file)
    assert sum(len(row) for rows in workbook_sheets(file.getvalue()) for row in rows) < 20_000
    export = parse_export(file.getvalue(), "cart")
    assert (export.vo2[:3].tolist(), len(export.vo2)) == ([900, 950, 1000], 94)
    assert export.taken["vo2"].column.index == 3
    assert export.notes == ("Left out 1 row(s) without a time or a value, from row 6.",)


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    data = bytearray(xlsx(ROWS))
    size_at = data.index(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (2**30).to_bytes(4, "little")
    with pytest.raises(InputError, match="unpacks to more than the limit of 1000 MB"):
        parse_export(bytes(data), "cart")


def test_a_fast_source_is_averaged_down_to_the_limit():
    limit, passed = RateLimit(), []
    for tick in range(101):
        passed += limit([Reading(signal=1.0), Reading(signal=3.0)] * 50, tick / 100)
    assert 450 <= len(passed) <= 500
    assert sum(reading.signal for reading in passed) / len(passed) == pytest.approx(2, abs=0.01)
