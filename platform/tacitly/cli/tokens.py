"""Commands for the service's tokens."""

from typing import Annotated

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Printed, app, command, installation

token = typer.Typer(
    help="Create, list and revoke the tokens of `tacitly api`.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(token, name="token")
Name = Annotated[str, typer.Argument(metavar="NAME", help="The token's name, such as that of the tool that holds it.")]


@command(under=token)
def create(
    name: Name,
    scope: Annotated[str, Option(metavar="read|write", help="write may also log decisions and start runs.")],
    problem: Annotated[str | None, Option(metavar="NAME", help="Limit it to this problem.")] = None,
) -> Printed:
    """Make a token, and print it this once."""
    output.say(secret := installation().create_token(name, scope, problem))
    output.note("Keep it now: it cannot be shown again.")
    return {"name": name, "scope": scope, "problem": problem, "token": secret}


@command(name="list", under=token)
def list_tokens() -> Printed:
    """List the tokens, without their secrets."""
    rows = installation().tokens()
    output.table(
        ["name", "scope", "problem", "created"], ([r.name, r.scope, r.problem or "(all)", r.created] for r in rows)
    )
    return {"tokens": rows}


@command(under=token)
def revoke(name: Name) -> Printed:
    """End a token. The next request with it is refused."""
    installation().revoke_token(name)
    output.say(f"Revoked {name}.")
    return {"revoked": name}
