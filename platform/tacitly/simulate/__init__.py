"""Simulated logs, whose true objective is known."""
