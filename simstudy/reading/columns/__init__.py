"""Giving columns their roles, checking them, and coding them as numbers."""
