"""Instances as CSV folders, workbooks and pandas frames."""
