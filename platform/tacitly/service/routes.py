"""The routes. Each admits its caller, calls one use case and returns the record that comes back."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Annotated, Any

from anyio import from_thread
from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException

from tacitly.errors import InputError, TacitlyError, shortened, unknown
from tacitly.oracles.base import OWN_SOLVERS
from tacitly.replay.settings import Settings
from tacitly.service import description
from tacitly.service.limits import Workshop, body_of
from tacitly.service.metrics import exposition
from tacitly.service.replies import Refused, encoded, failure, reply
from tacitly.usecases.access import Visit, parsed
from tacitly.usecases.answers import FinishedRun, Problems, Recommended, UnfinishedRun, Weights, state_of
from tacitly.usecases.installation import Installation
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.records import Loaded
from tacitly.usecases.runs import StoredRun

_PROBLEM = "/v1/problems/{name:path}"
routes = APIRouter(responses=description.ERRORS)


@dataclass(frozen=True)
class Health:
    status: str


async def _admitted(request: Request, writing: bool = False) -> Visit:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    token, held = token.strip() if scheme.lower() == "bearer" else "", request.app.state.installation
    return await _workshop(request).in_thread(lambda: held.admit(token, writing, request.path_params.get("name")))


def _workshop(request: Request) -> Workshop:
    return request.app.state.workshop


@routes.post(_PROBLEM + "/decisions", response_model=Loaded, openapi_extra=description.DECISIONS)
async def log_decisions(
    request: Request, name: str, keep_broken: bool = False, replace: bool = False, tolerance: float = 0.0
) -> Response:
    """Log one decision, or a list of them, all or nothing. Once this has answered, they are stored."""
    problem = (await _admitted(request, writing=True)).problem()
    flags = {"keep_broken": keep_broken, "replace": replace, "tolerance": tolerance}
    return reply(*await _workshop(request).log(problem, await body_of(request), flags))


@routes.post(_PROBLEM + "/recommendations", response_model=Recommended, openapi_extra=description.CASES)
async def recommend(
    request: Request,
    name: str,
    run: int | None = None,
    policy: str = "auto",
    alternatives: Annotated[int | None, Query(ge=0, le=1000)] = None,
) -> Response:
    """Decide new cases, by default with the current run."""
    problem = (await _admitted(request)).problem()
    flags = {"run": run, "policy": policy, "alternatives": alternatives}
    return reply(*await _workshop(request).recommend(problem, await body_of(request), flags))


@routes.post(_PROBLEM + "/runs", response_model=UnfinishedRun | FinishedRun, openapi_extra=description.SETTINGS)
async def start_run(request: Request, name: str) -> Response:
    """Start a run, which a worker does."""
    problem, body = (await _admitted(request, writing=True)).problem(), await body_of(request)
    run, state = await _workshop(request).in_thread(lambda: _started(problem, body))
    answer = reply(encoded(state))
    answer.background = BackgroundTask(_workshop(request).wake, run)
    return answer


def _started(problem: StoredProblem, body: bytes) -> tuple[StoredRun, UnfinishedRun | FinishedRun]:
    if not isinstance(given := parsed(body.strip() or b"{}"), dict):
        raise InputError('The body is no object. Send settings such as {"holdout": 0.2}, or nothing.')
    # Any other name would have Pyomo look for a program to run.
    if (solver := given.get("solver", "auto")) not in OWN_SOLVERS:
        raise unknown("solver", str(solver), OWN_SOLVERS)
    run = problem.start(Settings.checked(**given), background=True)
    try:
        state = state_of(run)
        from_thread.check_cancelled()
    except BaseException:
        # The caller is told to send the request again, and that will start another run.
        run.delete()
        raise
    return run, state


@routes.get("/v1/problems", response_model=Problems)
async def list_problems(request: Request) -> Response:
    """The problems that the token covers."""
    visit = await _admitted(request)
    return reply(
        encoded(await _workshop(request).in_thread(lambda: Problems([one.summary() for one in visit.problems()])))
    )


@routes.get(_PROBLEM + "/weights", response_model=Weights)
async def get_weights(request: Request, name: str, run: int | None = None, policy: str = "auto") -> Response:
    """The learned weights, by default the current run's."""
    problem = (await _admitted(request)).problem()

    def read() -> Weights:
        found = problem.run(run)
        return Weights.of(found.id, found.objective(policy))

    return reply(encoded(await _workshop(request).in_thread(read)))


@routes.get("/v1/runs/{id}", response_model=UnfinishedRun | FinishedRun)
async def get_run(request: Request, id: int) -> Response:
    """How far a run is, and its report once it is done."""
    visit = await _admitted(request)
    return reply(encoded(await _workshop(request).in_thread(lambda: state_of(visit.run(id)))))


@routes.get("/metrics", responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}})
async def metrics(request: Request) -> Response:
    """The installation's figures, for Prometheus."""
    vitals = await _workshop(request).in_thread((await _admitted(request)).vitals)
    return Response(exposition(vitals), media_type="text/plain; version=0.0.4")


@routes.get("/openapi.json", include_in_schema=False)
async def describe(request: Request) -> Response:
    await _admitted(request)
    schemes = {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
    described = request.app.openapi()
    return reply(encoded(described | {"security": [{"token": []}], "components": described["components"] | schemes}))


@routes.head("/healthz", include_in_schema=False)
@routes.get("/healthz", response_model=Health, openapi_extra={"security": []})
async def health(request: Request) -> Response:
    """Whether the service and its database are up."""
    try:
        await _workshop(request).in_thread(request.app.state.installation.ping)
    except TacitlyError:
        # Anyone may ask, so the database's address stays out of the answer.
        raise Refused(503, "The database cannot be reached.") from None
    return reply(encoded(Health("up")))


async def _failed(request: Request, error: Any) -> Response:
    if isinstance(error, RequestValidationError | HTTPException):
        try:
            await _admitted(request)
        except TacitlyError as refusal:
            return reply(*failure(refusal))
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        error = InputError(f"The parameter {fault['loc'][-1]} is {shortened(str(fault['input']))!r}. {fault['msg']}.")
    elif isinstance(error, HTTPException):
        error = Refused(error.status_code, f"{error.detail}. The routes are listed at /openapi.json.")
    elif not isinstance(error, TacitlyError):
        error = Refused(500, "The service met an unexpected fault. Its log has the details.")
    return reply(*failure(error))


def application(installation: Installation, workshop: Workshop) -> FastAPI:
    # FastAPI's own pages of documentation load scripts from another host.
    app = FastAPI(
        title="Tacitly",
        version=version("tacitly"),
        description=description.TEXT,
        openapi_url=None,
        redirect_slashes=False,
    )
    app.state.installation, app.state.workshop = installation, workshop
    app.include_router(routes)
    for kind in (TacitlyError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _failed)
    return app
