"""Step 3: each decision's rows as a checked decision."""
