"""A run's plans in the firm's own terms: by the roles of their indices, and as its tables."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from tacitly.decision import Decision
from tacitly.export.bound import FirmTables
from tacitly.export.folders import write_tables
from tacitly.export.tables import Tables
from tacitly.families.base import Family
from tacitly.families.model import ModelFamily
from tacitly.families.spec import Memory
from tacitly.families.user.indices import Variable
from tacitly.ingest.reading import zone
from tacitly.ingest.roles import described


@dataclass(frozen=True)
class Plans:
    family: Family
    memory: Memory

    def variables(self, decision: Decision) -> dict[str, Variable]:
        return described(self.family, self.memory, zone(self.memory.get("timezone")), decision)

    def tables(self, decision: Decision) -> Tables:
        """The tables that hold its plan, as `recommend --output` writes them. Without bindings there are none."""
        if not isinstance(self.family, ModelFamily):
            return {}
        if {binding.name for binding in self.family.bindings}.isdisjoint(self.memory.get("named", ())):
            return {}
        return FirmTables(self.family, self.memory, lambda: [decision]).of_plans()


def file_ending(tables: Tables) -> str:
    return "csv" if len(tables) == 1 else "xlsx"


def as_file(tables: Tables) -> bytes:
    """One table becomes a CSV file, and several a workbook."""
    with tempfile.TemporaryDirectory() as folder:
        write_tables(tables, str(path := Path(folder, f"tables.{file_ending(tables)}")))
        return path.read_bytes()
