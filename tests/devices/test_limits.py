"""Input beyond the stated limits is refused, with the limit named."""

import io
import zipfile

import pytest

from devices import InputError, Reading
from devices.files.export import parse_export, read_export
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


def far_cell(sheet):
    return sheet.replace(b'r="B3"', b'r="XFD1048576"')


def understated(sheet):
    return far_cell(sheet).replace(b"<sheetViews>", b'<dimension ref="A1:B3"/><sheetViews>')


REFUSED = {
    "rows": (lambda: b"1,2\n" * 1_000_001, "limit of 1000000 rows"),
    "commas": (lambda: b"," * 20_000_001, "limit of 20000000 cells"),
    "spaces": (lambda: b"1 " * 20_000_001, "limit of 20000000 cells"),
    "far cell": (lambda: repacked(far_cell), "limit of 20000000 cells"),
    "far cell, understated": (lambda: repacked(understated), "limit of 20000000 cells"),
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
