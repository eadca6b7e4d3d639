"""Paths of candidate models, and the rules that choose among them."""
