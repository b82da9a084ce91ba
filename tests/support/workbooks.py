"""Excel workbooks, written from rows."""

import openpyxl


def workbook(path, change=None, **worksheets):
    """Saves a worksheet of rows under each keyword. `change` may alter the workbook first."""
    book = openpyxl.Workbook()
    for title, rows in worksheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(path)
    return path
