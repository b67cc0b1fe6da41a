"""Simulated jobs for the group `structure`.

A job's file begins with the user's model, and Tacitly sees only what stands before `TRUTH`. The rest is the planner:

- `TRUTH` has the weights, and `LOGGED` names the one variable that the firm records.
- `draw(rng, number, before)` gives the parameters of a case, after those of the one before.
- A hidden part is a function `(m, x, p)` of the PuLP model, the logged variable and the parameters, among which is the
  `previous` plan. It adds constraints. One that has a weight in `COSTS` also returns its cost.
- `LOGS` has the hidden parts of each log, and the planner's flaw.
"""
