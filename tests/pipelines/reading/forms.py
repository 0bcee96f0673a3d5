"""Writes one grid of cells in each form that people save."""

import csv
import datetime
import gzip
import io
import unicodedata

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from odf import opendocument, table, text


def delimited(rows, delimiter=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(rows)
    return output.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for cells in rows:
        row = table.TableRow()
        for value in cells or [""]:
            kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            if isinstance(value, datetime.date):
                kind = {"valuetype": "date", "datevalue": value.isoformat()}
            cell = table.TableCell(**kind)
            cell.addElement(text.P(text=str(value)))
            row.addElement(cell)
        sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    output = io.BytesIO()
    book.write(output)
    return output.getvalue()


def parquet(columns):
    output = io.BytesIO()
    pq.write_table(pa.table(columns), output)
    return output.getvalue()


def _titled(rows):
    return [["Rivière Noire, spring survey"], [], *rows]


def _with_decimal_commas(rows):
    return [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]


FORMS = {
    "plain": lambda rows: delimited(rows).encode(),
    "marked UTF-8": lambda rows: delimited(rows, end="\r\n").encode("utf-8-sig"),
    "UTF-16": lambda rows: delimited(rows, "\t", "\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda rows: delimited(rows, "\t").encode("utf-16-be"),
    "separate accents": lambda rows: unicodedata.normalize("NFD", delimited(rows)).encode(),
    "code page": lambda rows: delimited(_titled(rows), ";").encode("cp1252"),
    "decimal commas": lambda rows: delimited(_with_decimal_commas(rows), ";").encode(),
    "declared delimiter": lambda rows: ("sep=|\n" + delimited(rows, "|")).encode(),
    "carriage returns": lambda rows: delimited(rows, end="\r").encode(),
    "no last line end": lambda rows: delimited(rows).rstrip("\n").encode(),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL).encode(),
    "padded": lambda rows: delimited([[f" {cell}\xa0" for cell in row] for row in rows]).encode(),
    "empty rows": lambda rows: delimited([line for row in rows for line in (row, [], ["", ""])]).encode(),
    "empty columns": lambda rows: delimited([["", *row, "", ""] for row in rows]).encode(),
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
    "xlsx": lambda rows: xlsx(data=_titled([[None, *row] for row in rows])),
    "ods": lambda rows: ods(_titled(rows)),
}
