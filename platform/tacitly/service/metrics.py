"""An installation's vitals in Prometheus's format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from tacitly.usecases.monitoring import ProblemVitals, Vitals

_STATUSES = ("queued", "running", "stalled", "paused", "done", "failed", "cancelled")
_OF_A_PROBLEM: dict[str, tuple[str, Callable[[ProblemVitals], float | None]]] = {
    "decisions": ("The decisions in the log.", lambda own: own.decisions),
    "last_relearning_timestamp_seconds": (
        "When the newest finished run ended.",
        lambda own: own.learned_at.timestamp() if own.learned_at else None,
    ),
    "drift": ("1 if the newest finished run found drift.", lambda own: own.drift),
    "held_back": ("1 if the newest finished run was held back.", lambda own: own.held_back),
    "verdict_better": (
        "1 if the run in use has the verdict better.",
        lambda own: own.verdict == "better" if own.verdict else None,
    ),
    "schedule_failed": ("1 if the schedule's last firing met a fault.", lambda own: own.schedule_failed),
}


@dataclass
class _Gauges(Collector):
    vitals: Vitals

    def collect(self) -> Iterator[Gauge]:
        vitals = self.vitals
        yield Gauge(
            "tacitly_oldest_waiting_job_seconds", "How long a job has waited for a worker.", vitals.longest_wait
        )
        yield Gauge("tacitly_workers", "The workers that are up.", vitals.workers)
        runs = Gauge("tacitly_runs", "The stored runs.", labels=["problem", "status"])
        for problem in vitals.problems:
            for status in _STATUSES:
                runs.add_metric([problem.name, status], problem.runs[status])
        yield runs
        for name, (meaning, value_of) in _OF_A_PROBLEM.items():
            gauge = Gauge(f"tacitly_{name}", meaning, labels=["problem"])
            for problem in vitals.problems:
                if (value := value_of(problem)) is not None:
                    gauge.add_metric([problem.name], float(value))
            yield gauge


def exposition(vitals: Vitals) -> bytes:
    return generate_latest(_Gauges(vitals))
