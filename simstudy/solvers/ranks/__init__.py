"""Ranking rows by risk or by time, for the measures of prediction."""
