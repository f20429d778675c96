"""The tables, the page, the workbook and the figures that explain a plan.

Start with `frames`, which offers every table and from which the other three read: `page` fills the HTML templates,
`workbook` writes plan.xlsx, and `figures` draws with matplotlib. The larger tables are worked out in files of their own
(`mrp_grid`, `schedule`, `reasons`, `pegging`, `handouts`, `rescheduling` and `this_week`). `edits` reads back what a
planner has changed in the workbook.
"""
