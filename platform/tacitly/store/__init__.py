"""PostgreSQL, which is the only truth."""
