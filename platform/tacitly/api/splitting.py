"""Settings for one run per expert, or per window of time."""

from datetime import timedelta

from tacitly.api.problem import Problem
from tacitly.errors import InputError, counted
from tacitly.replay.settings import Settings
from tacitly.store.log import LogView
from tacitly.store.schedules import seconds

MOST_PARTS = 50


def split(problem: Problem, by: str, settings: Settings) -> dict[str, Settings]:
    """`by` is `expert`, or a window's length such as 30d."""
    _, view = problem._view(settings)
    parts: dict[str, Settings] = {}
    with problem._database.begin() as connection:
        if by == "expert":
            parts = {
                name: settings.model_copy(update={"expert": name})
                for name, _ in view.experts(connection)
                if name is not None
            }
        else:
            width, (begin, end) = timedelta(seconds=seconds(by)), view.span(connection)
            while begin and begin <= end and len(parts) <= MOST_PARTS:
                window = settings.model_copy(
                    update={"since": begin, "until": min(begin + width, settings.until or begin + width)}
                )
                parts[f"{begin:%Y-%m-%d %H:%M}".removesuffix(" 00:00")] = window
                begin = LogView(view.problem, view.revision, settings.model_copy(update={"since": begin + width})).span(
                    connection
                )[0]
    if not 2 <= len(parts) <= MOST_PARTS:
        column = "expert" if by == "expert" else "time"
        raise InputError(
            f"--by {by} splits the log into {counted(len(parts), 'part') if len(parts) < 2 else 'too many parts'}, "
            f"and 2 to {MOST_PARTS} can be compared. Check that the log has a `{column}` column, or split it another way."
        )
    return parts
