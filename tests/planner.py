"""A small joinery's tables, to be changed as a planner would have written them."""

import csv

import openpyxl
import pytest

from mpisppy_lotsizing import InputError, load
from mpisppy_lotsizing.model.instance.notes import InputNotes

WEEKS = ["2027-01-04", "2027-01-11", "2027-01-18"]
JOINERY = {
    "items": """name,resource,initial_inventory,setup_cost,setup_time,unit_time,holding_cost,backlog_cost,lost_sale_cost
        Stool,Bench,7,90,1.5,0.5,2,5,30
        Leg,Saw,60,40,0.5,0.1,0.2,,""",
    "resources": "name,capacity\nBench,40\nSaw,30",
    "bom": "parent,component,quantity\nStool,Leg,3",
    "forecast": f"item,{','.join(WEEKS)}\nStool,10,20,30",
}


class Tables(dict):
    """CSV text by table name."""

    def __init__(self, folder):
        super().__init__(JOINERY)
        self.folder = folder

    def edit(self, table, *pairs):
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in self[table]
            self[table] = self[table].replace(old, new)
        return self

    def add_column(self, table, *cells):
        self[table] = "\n".join(f"{line},{cell}" for line, cell in zip(self[table].splitlines(), cells, strict=True))
        return self

    def rows(self, table):
        return list(csv.reader(line.strip() for line in self[table].splitlines()))

    def workbook(self):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for table in self:
            sheet = book.create_sheet(table)
            for row in self.rows(table):
                sheet.append([float(cell) if cell.replace(".", "", 1).isdecimal() else cell or None for cell in row])
        book.save(self.folder / "plant.xlsx")
        return self.folder / "plant.xlsx"

    def files(self, prefix=""):
        (folder := self.folder / "csv").mkdir(exist_ok=True)
        for table in self:
            with (folder / f"{prefix}{table}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(self.rows(table))
        return folder

    def load(self):
        return load(self.workbook())

    def said(self):
        return "\n".join(InputNotes.of(self.load()).lines)

    def warnings(self):
        return "\n".join(InputNotes.of(self.load()).warnings)

    def refusal(self):
        with pytest.raises(InputError) as error:
            self.load()
        return str(error.value)
