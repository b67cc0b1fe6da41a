"""The parts of the `likelihood` learner: pools of solutions, ways to err, and fitting one to the other."""
