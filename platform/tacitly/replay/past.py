"""The latest decisions of a replay, for a learner that asks about them again."""

from collections.abc import Callable, Iterable, Sequence

from tacitly.decision import Decision
from tacitly.replay.rivals import Question


class Past(Sequence[Question]):
    """After a restart decisions are read, and made ready, only when asked for, since both take time."""

    def __init__(self, most: int, prepare: Callable[[Decision], Question]) -> None:
        self._most, self._prepare = most, prepare
        self._entries: list[Decision | Question | None] = []
        self._read: Callable[[], Iterable[Decision]] = list
        self._asked: dict[int, Question] = {}

    def recall(self, count: int, read: Callable[[], Iterable[Decision]]) -> None:
        self._entries, self._read = [None] * count, read

    def add(self, *played: Decision | Question) -> None:
        self._entries += played
        del self._entries[: max(0, len(self._entries) - self._most)]

    def prepare_anew(self) -> None:
        self._entries = [entry.decision if isinstance(entry, Question) else entry for entry in self._entries]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Question:  # type: ignore[override]
        if self._entries[index] is None:
            unread = self._entries.count(None)
            self._entries[:unread] = list(self._read())[-unread:]
        entry = self._entries[index]
        if isinstance(entry, Decision):
            entry = self._entries[index] = self._prepare(entry)
        assert entry
        self._asked[id(entry)] = entry
        return entry

    def take_calls(self) -> int:
        """The oracle calls made through it since this was last asked."""
        calls = 0
        while self._asked:
            _, case = self._asked.popitem()
            calls, case.calls = calls + case.calls, 0
        return calls
