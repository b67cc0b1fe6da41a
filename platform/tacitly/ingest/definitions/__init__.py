"""A problem's definition, and the networks and instances in it."""
