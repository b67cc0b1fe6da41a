"""Running what users already own: Python files with models, LP and MPS files."""
