"""Bytes become checked decisions in three steps: `files`, then `tables`, then `logs`."""
