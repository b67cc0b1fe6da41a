"""The store's own records and errors that the use cases hand to a front."""

from tacitly.jobs.runner import Watch
from tacitly.runs.stages import ASIDE, MOST_RANKED
from tacitly.store.database import DatabaseLost
from tacitly.store.loading import Loaded
from tacitly.store.rows import RunRow, ScheduleRow

__all__ = ["ASIDE", "MOST_RANKED", "DatabaseLost", "Loaded", "RunRow", "ScheduleRow", "Watch"]
