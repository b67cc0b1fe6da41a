"""Oracles: each returns a best solution for given profits. All of them maximise."""
