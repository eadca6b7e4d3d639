"""Unpenalised fits by Newton's method, and the Cholesky factor that its steps need."""
