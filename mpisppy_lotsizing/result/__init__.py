"""What a run returns, the independent check of it, and the ways to show and to store it.

Start with `record`, which holds a result as plain data, and `result`, which adds the methods that a user calls.
`checker` replays a plan against the rules, with no code in common with the engines. `summary` is the
text for a terminal, and `limits` and `targets` explain why demand is served late. `customer_orders` follows each
order through the plan, and `money` sets the implied prices apart. `folder` writes and reads the files, and `report`
makes the tables, the page, the workbook and the figures.
"""
