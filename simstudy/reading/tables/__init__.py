"""Cells, columns and tables, whatever file they come from."""
