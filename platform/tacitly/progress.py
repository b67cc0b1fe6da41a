"""A count of finished steps, by which a watchdog tells slow work from work that hangs."""

steps = 0


def step_done() -> None:
    global steps
    steps += 1
