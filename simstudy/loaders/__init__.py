"""The ways in for plugins: Python and R files, sessions, packages and scikit-learn."""
