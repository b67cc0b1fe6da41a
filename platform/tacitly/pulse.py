"""A count of finished steps, by which a watchdog tells slow work from work that hangs."""

count = 0


def beat() -> None:
    global count
    count += 1
