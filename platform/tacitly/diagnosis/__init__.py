"""Finding what a model lacks: rules, costs, and splits of the log. `search.py` says how."""
