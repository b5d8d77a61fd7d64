"""What Calamine leaves out of an xls sheet, from xlrd."""

import io

from parallel_splp.readers.cells.columns import as_cell
from parallel_splp.readers.cells.sheets import Details, padded


def xls_details(data: bytes, title: str) -> Details:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    sheet = book.sheet_by_name(title)
    details = Details()
    formats = [
        getattr(book.format_map.get(k.format_key), "format_str", "") or "" for k in book.xf_list
    ]
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                details.cells[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR")
            elif cell.ctype == xlrd.XL_CELL_NUMBER and "00" in formats[cell.xf_index]:
                shown = padded(as_cell(cell.value), formats[cell.xf_index])
                details.cells |= {(row, column): shown} if shown else {}
    details.hidden_rows = [range(k, k + 1) for k, line in sheet.rowinfo_map.items() if line.hidden]
    details.hidden_columns = [
        range(k, k + 1) for k, line in sheet.colinfo_map.items() if line.hidden
    ]
    return details
