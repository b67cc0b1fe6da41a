"""The limits on a request, and on the work in progress. They keep one slow problem from holding up the others."""

import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from typing import Any, TypeVar

import anyio
from anyio import to_process, to_thread
from starlette.requests import ClientDisconnect, Request

from tacitly.errors import TacitlyError
from tacitly.service import work
from tacitly.service.replies import Refused, encoded
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun

T = TypeVar("T")
MOST_BYTES = 8 << 20
_SENDING_SECONDS = 30
_DATABASE_SECONDS = 10
_THREADS = 14
"""The threads are fewer than the connections in the database's pool."""
_LOADS_OF_A_PROBLEM, _MODEL_LOADS = 2, 6
_LOAD_WAIT, _SOLVE_WAIT, _WAKE_WAIT = 5.0, 0.5, 2.0


async def body_of(request: Request) -> bytes:
    too_large = Refused(413, f"The body is larger than {MOST_BYTES >> 20} MiB. Send fewer decisions at a time.")
    if (announced := request.headers.get("content-length", "")).isdecimal() and int(announced) > MOST_BYTES:
        raise too_large
    body = bytearray()
    try:
        with anyio.fail_after(_SENDING_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MOST_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Refused(408, f"The body did not arrive within {_SENDING_SECONDS} s. Send it again.") from None
    return bytes(body)


@contextlib.asynccontextmanager
async def _slot(slots: anyio.Semaphore, seconds: float, what: str) -> AsyncIterator[None]:
    try:
        slots.acquire_nowait()
    except anyio.WouldBlock:
        with anyio.move_on_after(seconds) as waiting:
            await slots.acquire()
        if waiting.cancelled_caught:
            raise Refused(429, f"Too many {what} are in progress. Try again in a moment.") from None
    try:
        yield
    finally:
        slots.release()


class Workshop:
    """Solves, and all that runs a user's model, are done in other processes, which can be ended if they hang."""

    def __init__(self, solves: int, seconds: float) -> None:
        self.seconds = seconds
        self._threads, self._processes = anyio.CapacityLimiter(_THREADS), anyio.CapacityLimiter(solves + _MODEL_LOADS)
        self._solves, self._model_loads = anyio.Semaphore(solves), anyio.Semaphore(_MODEL_LOADS)
        self._waking = anyio.CapacityLimiter(1)
        self._loads_of = defaultdict[int, anyio.Semaphore](lambda: anyio.Semaphore(_LOADS_OF_A_PROBLEM))

    async def in_thread(self, call: Callable[[], T], seconds: float = _DATABASE_SECONDS) -> T:
        with anyio.move_on_after(seconds):
            return await to_thread.run_sync(call, abandon_on_cancel=True, limiter=self._threads)
        raise Refused(503, f"The database did not answer within {seconds:g} s. Send the request again.")

    async def wake(self, run: StoredRun) -> None:
        """This follows the answer, so that no request waits for the broker. Workers also find the run unasked."""
        with anyio.move_on_after(_WAKE_WAIT), contextlib.suppress(TacitlyError):
            await to_thread.run_sync(lambda: run.carry_out(background=True), limiter=self._waking)

    async def log(self, problem: StoredProblem, body: bytes, flags: dict[str, Any]) -> tuple[bytes, int]:
        async with _slot(self._loads_of[problem.id], _LOAD_WAIT, "loads of this problem"):
            if not problem.runs_users_code:
                return await self.in_thread(lambda: (encoded(work.log(problem, body, flags)), 200), self.seconds)
            async with _slot(self._model_loads, _LOAD_WAIT, "loads of models"):
                return await self._apart(work.log, problem, body, flags)

    async def recommend(self, problem: StoredProblem, body: bytes, flags: dict[str, Any]) -> tuple[bytes, int]:
        async with _slot(self._solves, _SOLVE_WAIT, "solves"):
            return await self._apart(work.recommend, problem, body, flags)

    async def _apart(
        self, task: work.Work, problem: StoredProblem, body: bytes, flags: dict[str, Any]
    ) -> tuple[bytes, int]:
        known = (problem.id, problem.name, problem.family_name)
        try:
            with anyio.fail_after(self.seconds):
                return await to_process.run_sync(
                    work.apart, task, known, body, flags, cancellable=True, limiter=self._processes
                )
        except TimeoutError:
            raise Refused(
                504,
                f"The model did not finish within {self.seconds:g} s, and was ended. Send fewer cases at a time, "
                "mend the model, or raise `tacitly api --time-limit`.",
            ) from None
        except anyio.BrokenWorkerProcess:
            raise Refused(502, "The model's process ended. Look for a crash or a lack of memory.") from None
