"""Paths of the convex penalties: the lasso, ridge and the elastic net."""
