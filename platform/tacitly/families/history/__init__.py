"""What earlier plans say of a model's next one: the costs of `--history`, and a model's habits."""
