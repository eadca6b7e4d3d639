"""Handing a run over: every fit as a table, and an archive that reruns the study elsewhere."""
