"""Commands that run the workers and pages."""

import os
from typing import Annotated

from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Printed, command, installation

Port = Annotated[int | None, Option(min=1, max=65535, metavar="N", help="By default 8501, or the next free one.")]
ApiPort = Annotated[int | None, Option(min=1, max=65535, metavar="N", help="The service's. By default 8600.")]
Host = Annotated[str, Option(metavar="ADDRESS", help="Beyond loopback, TACITLY_UI_PASSWORD must be set.")]
ReadOnly = Annotated[bool, Option("--read-only", help="The pages change nothing.")]
Processes = Annotated[int | None, Option(min=1, metavar="N", help="By default one for each core, up to four.")]


def _address(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _processes(wanted: int | None) -> int:
    return wanted or min(4, os.cpu_count() or 1)


@command()
def demo(
    no_ui: Annotated[bool, Option("--no-ui", help="Print the results and exit.")] = False, port: Port = None
) -> Printed:
    """Learn three simulated logs through a worker, and serve the pages."""
    from tacitly.cli.demo import run_demo

    return run_demo(not no_ui, port)


@command()
def up(
    port: Port = None,
    host: Host = "127.0.0.1",
    read_only: ReadOnly = False,
    processes: Processes = None,
    api: Annotated[bool, Option("--api", help="Run the HTTP service too.")] = False,
    api_port: ApiPort = None,
) -> None:
    """Run a worker, beat and the pages until Ctrl-C."""
    from tacitly.cli.processes import free_port, supervised
    from tacitly_ui.serve import refuse_open_door

    refuse_open_door(host)
    port = free_port(host, port)
    with supervised() as children:
        installation()
        children.start("worker", "--processes", str(_processes(processes)))
        children.start("beat")
        children.start("ui", "--host", host, "--port", str(port), *["--read-only"] * read_only)
        if api or api_port:
            children.start("api", "--host", host, *(["--port", str(api_port)] if api_port else []))
        children.wait_for_interrupt()


@command()
def down() -> Printed:
    """Stop the embedded database, and any `up` or `demo` that uses it."""
    from tacitly.cli.processes import end_supervisors
    from tacitly.usecases import upkeep

    running = upkeep.embedded_is_running()
    end_supervisors()
    upkeep.stop_embedded()
    output.say("Stopped the embedded database." if running else "The embedded database was not running.")
    return {"stopped": running}


@command()
def worker(processes: Processes = None) -> None:
    """Run a Celery worker."""
    from tacitly_workers import serve

    raise SystemExit(serve.worker(_processes(processes)))


@command()
def beat() -> None:
    """Run Celery beat, which makes schedules fire."""
    from tacitly_workers import serve

    serve.beat()


@command()
def ui(port: Port = None, host: Host = "127.0.0.1", read_only: ReadOnly = False) -> None:
    """Serve the pages."""
    from tacitly.cli.processes import free_port
    from tacitly_ui.serve import refuse_open_door, serve

    refuse_open_door(host)
    port = free_port(host, port)
    installation()
    output.note(f"The pages are at {_address(host, port)}")
    serve(host, port, read_only)


@command()
def api(
    port: ApiPort = None,
    host: Annotated[str, Option(metavar="ADDRESS", help="It has no TLS, so put a proxy in front.")] = "127.0.0.1",
    solves: Annotated[int, Option(min=1, max=64, metavar="N", help="How many recommendations may run at once.")] = 4,
    time_limit: Annotated[float, Option(min=1, metavar="SECONDS", help="For one request.")] = 90.0,
) -> None:
    """Serve HTTP, for tools that log decisions and ask for recommendations."""
    from tacitly.cli.processes import API_PORT, free_port
    from tacitly.service.serve import serve

    port, held = free_port(host, port or API_PORT), installation()
    output.note(f"The service is at {_address(host, port)}")
    if not held.tokens():
        output.note("There is no token yet. Make one with `tacitly token create NAME --scope write`.")
    serve(held, host, port, solves, time_limit)
