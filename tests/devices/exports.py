"""Made-up exports, in the layouts and containers that carts use."""

import io
from xml.sax.saxutils import escape

import openpyxl
import xlwt

TIME_S = [2, 5, 7, 11, 13, 16, 20, 22]
VO2 = [980, 1012, 1105, 1230, 1187, 1342, 1290, 1401]
VCO2 = [801, 850, 912, 1010, 998, 1120, 1101, 1195]
BREATHS = list(zip(TIME_S, VO2, VCO2, strict=True))


def text(rows, delimiter=",", ending="\n"):
    return "".join(delimiter.join(map(str, row)) + ending for row in rows)


def xlsx(*sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(file)
    return file.getvalue()


def excel_xml(rows):
    """As Excel writes it: empty cells are left out, and the next one states its place."""

    def cells(row):
        for place, cell in enumerate(row, 1):
            if cell != "":
                index = f' ss:Index="{place}"' if place > 1 and row[place - 2] == "" else ""
                yield f'<Cell{index}><Data ss:Type="String">{escape(str(cell))}</Data></Cell>'

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f"<Row>{''.join(cells(row))}</Row>\n" for row in rows)
    return (
        f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">'
        f"<Worksheet><Table>{body}</Table></Worksheet></Workbook>"
    ).encode()


CONTAINERS = {
    "csv": lambda rows: text(rows, ";").encode(),
    "xlsx": xlsx,
    "xls": xls,
    "xml": excel_xml,
}
