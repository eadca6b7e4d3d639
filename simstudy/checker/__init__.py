"""Trying a plugin before a study does."""
