"""`diagnose --adopt` with no database, for benchmarks and tests."""

from functools import partial

from tacitly import families, plugins
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.kept import Restating
from tacitly.families.spec import Memory, Spec
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.runs.in_memory import MemoryStorage, run
from tacitly.runs.stages import Diagnosing
from tacitly.usecases.adoption_loop import Loop, Scores, Step
from tacitly.usecases.options import DEFINITION, ReviseOptions, among


class MemoryLoop(Loop):
    """After `go`, `storage` is the last run. `memory` is what reading the log has settled, if it came from files."""

    def __init__(self, storage: MemoryStorage, memory: Memory | None = None) -> None:
        super().__init__()
        self.storage = self._earlier = storage
        self._reading, self._next = Reading(), (storage.family, storage.log)
        self._reading.memory = memory or Memory()

    def family(self) -> Family:
        return self.storage.family

    def findings(self, whole: bool) -> Findings:
        if not hasattr(self.storage, "findings") or (whole and self.storage.findings.partial):
            self.storage.carry_out([Diagnosing.of(whole)])
        return self.storage.findings

    def heldout(self) -> Scores:
        report = self.storage.report
        if not report.heldout.decisions:
            return {}
        scores = self.storage.scores("heldout")[report.policy]
        return {str(round): own for round, own in enumerate(scores.T, report.cut + 1)}

    def revise(self, revision: ReviseOptions) -> tuple[int, int]:
        earlier, reading = self.storage.family, self._reading
        [name] = [name for name, kind in plugins.registry(families.__name__, "FAMILY").items() if kind is type(earlier)]
        # A family that was amended has rules and costs beyond its spec.
        spec = earlier.spec | Spec(rules=list(earlier.rules), added=list(earlier.added))
        later = families.load_family(name, Definition(**among(revision, DEFINITION)).spec(name, reading, spec))
        log = Log(later, reading, keep_broken=revision.get("keep_broken", False))
        log.add(partial(iter, self.storage.log), Restating(earlier, later, reading.memory).restated)
        with log.open([]):
            entries = list(log.entries(log.parts[0]))
        if fault := next((entry.fault for entry in entries if entry.fault), None):
            raise InputError(fault)
        self._next = later, [entry.decision for entry in entries]
        return len(self.steps) + 2, sum(bool(entry.decision.flag) for entry in entries)

    def learn(self) -> None:
        self._earlier, self.storage = self.storage, run(*self._next, self.storage.settings, self.storage.truth)

    def take_back(self, step: Step) -> None:
        self.storage = self._earlier
