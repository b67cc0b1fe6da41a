"""Logs that have a model file and a solution file for each decision."""
