"""Writing tables and objectives to files."""
