"""Finding what a model lacks: rules, costs, and splits of the log. `driver.py` says how."""
