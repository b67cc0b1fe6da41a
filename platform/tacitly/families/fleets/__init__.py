"""The parts of the `fleet` family."""
