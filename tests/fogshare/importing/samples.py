"""Small logs to import, and what came of them."""

import io

import numpy as np
import openpyxl


def column(cells, header="time"):
    return "".join(f'"{cell}"\n' for cell in [header, *cells])


def totals(game):
    return {t: int(n) for t, n in enumerate(np.sum(game.jobs["arrivals"], axis=0)) if n}


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()
