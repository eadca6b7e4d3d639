"""Users' tables: a file -> a grid of cells -> a table of named columns -> the arrays of a model."""
