"""A study on paper: its manifest, its description and its registration."""
