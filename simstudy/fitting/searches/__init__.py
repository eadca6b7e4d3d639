"""Subset selection: exact, local and stepwise searches, by fit or by tests."""
