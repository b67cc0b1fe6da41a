"""The tables and views of the user's own SQL database."""
