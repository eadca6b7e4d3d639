"""Formulas that score predictions, for the families to use."""
