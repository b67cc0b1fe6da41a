"""From bytes to rows to checked decisions."""
