"""Judging a run: on held-out decisions, and against the theorems."""
