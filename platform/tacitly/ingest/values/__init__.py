"""What one cell says: a number, a measure or a time."""
