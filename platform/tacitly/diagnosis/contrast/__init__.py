"""The search by contrast: a rule is a pattern that the planner almost never shows, and the model often does."""
