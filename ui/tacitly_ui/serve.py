"""Starting Streamlit, with its defaults made safe."""

import contextlib
import ipaddress
import os
from pathlib import Path

from tacitly.errors import InputError

PASSWORD = "TACITLY_UI_PASSWORD"
READ_ONLY = "TACITLY_UI_READ_ONLY"
_SHORTEST_PASSWORD = 8


def is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host == "localhost"


def refuse_open_door(host: str) -> None:
    if not is_loopback(host) and len(os.environ.get(PASSWORD, "")) < _SHORTEST_PASSWORD:
        raise InputError(
            f"On {host} other machines can open the pages, so they need a login. "
            f"Set {PASSWORD} to {_SHORTEST_PASSWORD} characters or more, or leave out --host."
        )


def serve(host: str, port: int, read_only: bool) -> None:
    """Runs Streamlit in this process, which has imported much of what the pages need, and exits when it ends."""
    from streamlit.web import cli

    settings = {
        "server.address": host,
        "server.port": port,
        "server.headless": "true",
        "server.fileWatcherType": "none",
        "browser.gatherUsageStats": "false",
        "client.toolbarMode": "viewer",
        "client.showErrorDetails": "none",
        # Its own export does not guard against spreadsheet formulas; each table has ours.
        "client.disableDataExport": "true",
        "logger.hideWelcomeMessage": "true",
        "logger.level": "warning",
        "runner.magicEnabled": "false",
        # Or each click would end with a full garbage collection, which walks every library that is loaded.
        "runner.postScriptGC": "false",
        "theme.light.primaryColor": "#0072B2",
        "theme.dark.primaryColor": "#3D9BD6",
    }
    flags = [f"--{name}={value}" for name, value in settings.items()]
    if read_only:
        os.environ[READ_ONLY] = "1"
    cli.main(["run", str(Path(__file__).with_name("app.py")), *flags], prog_name="streamlit")
