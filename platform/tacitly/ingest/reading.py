"""What the user says about how files are written, and what a problem remembers of it."""

import codecs
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tacitly.errors import InputError
from tacitly.families.spec import Memory
from tacitly.spelling import plainly_spaced

_CHOICES = {"decimal": (".", ","), "dates": ("dmy", "mdy", "ymd")}


class Ambiguous(InputError):
    """The whole file can be read in two ways, so no part of it is loaded until the user says which."""


@dataclass
class Reading:
    columns: dict[str, str] = field(default_factory=dict)
    """The column name of each role. An empty name says that no column has the role."""
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    memory: Memory = field(default_factory=lambda: Memory())
    """What earlier loads have shown. It only settles what a file leaves open."""
    notices: dict[str, None] = field(default_factory=dict)
    mappable: bool = True
    """Whether --map applies to the file."""

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *allowed):
                raise InputError(f"--{name} is {value!r}. Choose from: {' '.join(allowed)}")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(f"--encoding is {self.encoding!r}. Give one such as utf-8, cp1252 or gbk.") from None
        zone(self.timezone)

    def notice(self, text: str) -> None:
        self.notices[text] = None

    def not_read(self, file: str, sentences: str) -> None:
        """Files that leave the same things unread share one notice."""
        earlier = [text for text in self.notices if text.startswith("Not read in ") and text.endswith(f": {sentences}")]
        notice = f"Not read in {file}: {sentences}"
        if earlier and earlier != [notice]:
            del self.notices[earlier[0]]
            notice = f"Not read in several files: {sentences}"
        self.notice(notice)

    def stated(self, role: str) -> str | None:
        """What --map says of a role, now or earlier."""
        return self.columns.get(role, self.memory.get("columns", {}).get(role))

    @property
    def zone(self) -> ZoneInfo:
        return zone(self.timezone or self.memory.get("timezone"))

    @property
    def short_dates(self) -> bool:
        """Whether a typed date reads 2026-03-04. Logs that hold ids such as 2026-03-04T00:00:00 keep that spelling."""
        return bool(self.memory.get("short_dates", "named" not in self.memory))

    def expert(self, name: str) -> str:
        """The name with plain spaces. A log that may hold a name with other spaces keeps that spelling."""
        return plainly_spaced(name) if self._plain_experts else name

    @property
    def _plain_experts(self) -> bool:
        return self.memory.get("plain_experts", "named" not in self.memory)

    def remembered(self) -> Memory:
        return self.memory | self.flags()

    def flags(self) -> Memory:
        """The flags that are given now, or else were given earlier."""
        memory = self.memory
        return Memory(
            encoding=self.encoding or memory.get("encoding"),
            decimal=self.decimal or memory.get("decimal"),
            dates=self.dates or memory.get("dates"),
            timezone=self.timezone or memory.get("timezone"),
            short_dates=self.short_dates,
            plain_experts=self._plain_experts,
            columns=memory.get("columns", {}) | self.columns,
        )


def zone(name: str | None) -> ZoneInfo:
    try:
        return ZoneInfo(name or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"The time zone {name!r} is unknown. Give one such as Europe/Berlin or UTC.") from None
