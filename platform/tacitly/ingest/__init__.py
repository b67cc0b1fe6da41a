"""From bytes to checked decisions: `files`, then `tables`, then `logs`."""
