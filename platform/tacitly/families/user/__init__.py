"""Running what users already own: Python files, Pyomo models, LP and MPS files."""
