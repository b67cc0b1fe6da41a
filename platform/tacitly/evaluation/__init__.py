"""Judging weights: on held-out decisions, against the theorems, and by what the log can determine."""
