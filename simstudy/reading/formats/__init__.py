"""One reader for each kind of file, and the search for the table in it."""
