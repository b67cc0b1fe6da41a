"""The learners behind `likelihood`, one for each method."""
