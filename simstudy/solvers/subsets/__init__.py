"""Searches for the least-squares subset of each size."""
