"""Instances as CSV folders, workbooks and pandas frames.

Reading is a pipeline, in which each step returns a new value:

1. A file, a sheet or a frame becomes a `CellGrid` (`csv_file`, `workbook`, `sources`).
2. Its header is matched with a `TableSpec`, which gives an `InputTable` (`header`, `shapes`).
3. What its columns leave open is put to the user (`quantity_column`, `doubts`).
4. A table over periods, whatever its shape, becomes `PeriodRecords` that remember their cells (`reshaping`).
5. Rows and records become the JSON form, which is validated like any other (`assembly`).

Only two logs grow on the way: `Findings`, of mistakes and remarks, and `Origins`, of the cell behind each value.
"""
