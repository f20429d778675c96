"""Frames, figures, the workbook and the page that explain a plan."""
