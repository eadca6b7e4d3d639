"""The whole of a study, from design to report: running, merging and replaying."""
