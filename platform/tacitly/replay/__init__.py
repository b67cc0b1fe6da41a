"""The one replay loop, and what a run settles before it starts."""
