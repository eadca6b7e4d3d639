"""Users' tables: a file -> a grid of cells -> a table of named columns -> the arrays of a model."""

from simstudy.data.tables.matrix import read_matrix

__all__ = ["read_matrix"]
