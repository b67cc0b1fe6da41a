"""What a run does, from choosing its learner to explaining its result, wherever it is kept."""
