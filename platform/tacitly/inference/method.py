"""How a run's likelihood gets at the solutions that the expert did not choose."""

from enum import StrEnum


class Method(StrEnum):
    POOLS = "pools"
    """The oracle finds some rivals for each decision."""
    MENUS = "menus"
    """Each decision lists all its solutions."""
    LARGE_MENUS = "large menus"
    """The menus are so large that the options' constants come from their popularity."""
    SUMS = "sums"
    """The family sums over all solutions, and the weights are too many for Newton's method."""
    PREFERENCES = "preferences"
    """The family sums over all solutions, and each decision may add weights that fade with time."""
