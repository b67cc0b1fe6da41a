"""Rules and added costs: statements about a solution that stand beside the model. They are data, never code."""
