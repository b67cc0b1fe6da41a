"""Running the service in this process."""

import contextlib
import gc
import os

import uvicorn

from tacitly.service.limits import Workshop
from tacitly.service.routes import application
from tacitly.usecases.installation import Installation

_GRACE_SECONDS = 10


def serve(installation: Installation, host: str, port: int, solves: int, seconds: float) -> None:
    # The processes that solve must not import modules from the folder that this was started in.
    os.environ["PYTHONSAFEPATH"] = "1"
    app = application(installation, Workshop(solves, seconds))
    gc.freeze()
    with contextlib.suppress(KeyboardInterrupt):
        # No access log, since a careless client may put its token into an address.
        uvicorn.run(
            app,
            host=host,
            port=port,
            access_log=False,
            log_level="warning",
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
