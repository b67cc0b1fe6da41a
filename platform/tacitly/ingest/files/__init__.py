"""Step 1: a file's bytes as a table of cells, whatever its format."""
