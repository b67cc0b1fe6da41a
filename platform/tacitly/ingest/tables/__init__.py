"""Step 2: a table's header, what its columns mean, and its rows gathered by decision."""
