"""The problem's data, its validation, and the paper's instance design."""
