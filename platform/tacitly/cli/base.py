"""What all commands share: `--json`, exit statuses, and groups of options."""

import copy
import functools
import gc
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tacitly.cli import output
from tacitly.errors import InputError, TacitlyError
from tacitly.options import Option, every_option

if TYPE_CHECKING:
    from tacitly.usecases.installation import Installation
    from tacitly.usecases.problems import StoredProblem

app = typer.Typer(
    help="Learn the objective behind a planner's decisions. Begin with `tacitly demo`, or create, ingest and learn.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

Printed = Mapping[str, object]
"""What a command prints with --json. Records in it are turned into JSON then."""
Name = Annotated[str, typer.Argument(metavar="NAME", help="The problem's name.")]
RunId = Annotated[int, typer.Argument(metavar="RUN", help="The run's number.")]
RunOption = Annotated[int | None, typer.Option("--run", metavar="ID", help="By default the current run.")]
Policy = Annotated[str, typer.Option(metavar="auto|last|average|best", help="auto is the one the run chose.")]
Background = Annotated[bool, typer.Option("--background", help="Leave the work to a worker.")]
From = Annotated[
    str | None,
    typer.Option("--from", metavar="URL", help="Read your SQL database. The URL may name a variable: '${NAME}'."),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]


def option(kind: Any, metavar: str | None, help: str, *flags: str) -> Any:
    return Annotated[kind, typer.Option(*flags, metavar=metavar, help=help, show_default=False)]


_Texts = list[str] | None


def _declared(one: Option) -> Any:
    kind = {"text": str | None, "number": float | None, "texts": _Texts, "names": _Texts}.get(one.kind, bool | None)
    flag = one.name.replace("_", "-")
    return option(kind, one.metavar, one.help, f"--{flag}/--no-{flag}" if one.kind == "flag" else f"--{flag}")


_GROUPS: dict[str, dict[str, Any]] = {
    "reading": {
        "map": option(_Texts, "ROLE=COLUMN", "The column that has a role. It is remembered."),
        "encoding": option(str | None, "NAME", "The code page, if not UTF-8 or UTF-16."),
        "decimal": option(str | None, ".|,", "The decimal mark, where the file leaves it open."),
        "dates": option(str | None, "dmy|mdy|ymd", "The order in dates such as 03/04/2026."),
        "timezone": option(str | None, "ZONE", "For times without one. By default UTC."),
        "sheet": option(str | None, "NAME", "The sheet of a workbook."),
    },
    "definition": {name: _declared(one) for name, one in every_option().items()},
    "misfits": {
        "skip_bad": option(bool | None, None, "Leave out the decisions that cannot be used.", "--skip-bad"),
        "keep_broken": option(bool | None, None, "Keep decisions that break a rule, flagged.", "--keep-broken"),
        "tolerance": option(float | None, "SHARE", "By which a limit may be passed, beyond rounding."),
    },
    "knowledge": {
        "solver": option(
            str | None, "NAME", "auto (the family's own oracle, else HiGHS), cbc, highs, or one that Pyomo drives."
        ),
        "time_limit": option(float | None, "SECONDS", "For one solve. By default 60."),
        "know": option(_Texts, "STATEMENT", 'What is known of the weights, as in "lateness >= 2 * stock".'),
        "guess": option(_Texts, "FEATURE=WEIGHT", "A starting weight; `all` stands for every feature."),
    },
    "learner": {
        "learner": option(
            str | None,
            "NAME",
            "auto (default), center, likelihood, perturbed, adaptive, corectron, mwu, ogd, ftl, ftrl, fixed.",
        ),
        "options": option(_Texts, "OPTION=VALUE", "An option of the learner.", "--set"),
        "holdout": option(float | None, "SHARE", "The share of later decisions to test on. By default 0.2."),
    },
    "selection": {
        "expert": option(str | None, "NAME", "Only this expert's decisions."),
        "since": option(str | None, "TIME", "Only decisions from this time on, as in 2026-03-01."),
        "until": option(str | None, "TIME", "Only decisions before this time."),
    },
}
_PAIRS = {"map": "--map ROLE=COLUMN", "options": "--set OPTION=VALUE", "guess": "--guess FEATURE=WEIGHT"}


def _pairs(name: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{text!r} has no equals sign. Write {_PAIRS[name]}.")
    # A categorical feature's name holds an equals sign itself.
    return {
        key.strip(): value.strip()
        for key, _, value in (t.rpartition("=") if name == "guess" else t.partition("=") for t in texts)
    }


def _with_homes_of_flags(message: str, current: str) -> str:
    """The library does not know which command called it, so its remedy may be a flag of another one."""
    commands = typer.main.get_group(app).commands
    flags = {name: {flag for part in one.params for flag in part.opts} for name, one in commands.items()}
    at_hand = flags.get(current, set()).union(*(flags[name] for name in flags if f"tacitly {name}" in message))
    for flag in dict.fromkeys(re.findall(r"(?<![\w'-])--[a-z][a-z-]+", message)):
        homes = [name for name in ("learn", "ingest", "create", "revise") if flag in flags[name]]
        if homes and flag not in at_hand:
            message += f" {flag} is a flag of `tacitly {homes[0]}`."
    return message


def command(
    *groups: str, name: str | None = None, under: typer.Typer = app
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """The function returns its JSON object. The options of `groups` that were given arrive in its ** argument."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        shared = {key: kind for group in groups for key, kind in _GROUPS[group].items()}

        # A definition's --options are not a learner's.
        paired = _PAIRS.keys() & {key for group in groups if group != "definition" for key in _GROUPS[group]}

        @functools.wraps(function)
        def run(json: bool, **given: Any) -> None:
            output.begin(json)
            try:
                given = {key: value for key, value in given.items() if key not in shared or value not in (None, [])}
                given |= {key: _pairs(key, given[key]) for key in paired & given.keys()}
                # A user's model may print, and that must not spoil the output.
                with redirect_stdout(sys.stderr):
                    output.end(function(**given) or {})
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except KeyboardInterrupt:
                raise typer.Exit(130) from None
            except (typer.Exit, typer.Abort):
                raise
            except Exception as error:
                if os.environ.get("TACITLY_DEBUG"):
                    raise
                known = isinstance(error, TacitlyError | OSError)
                unexpected = f"Unexpected {type(error).__name__}: {error}. TACITLY_DEBUG=1 shows where."
                own_name = (name or function.__name__) if under is app else ""
                output.fail(_with_homes_of_flags(str(error), own_name) if known else unexpected)
                raise typer.Exit(2 if isinstance(error, InputError) else 1) from None

        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        own = [part for part in inspect.signature(function).parameters.values() if part.kind != part.VAR_KEYWORD]
        own += [keyword(key, default=None, annotation=kind) for key, kind in shared.items()]
        own.append(keyword("json", default=False, annotation=option(bool, None, "Print one JSON object.", "--json")))
        vars(run)["__signature__"] = inspect.Signature(own)
        run.__annotations__ = {part.name: part.annotation for part in own}
        under.command(name)(run)
        return function

    return register


def narrowed_to(words: list[str]) -> typer.Typer:
    """Keeps only the command that the words name, if any. Setting up the others takes longer than many a command."""
    narrow = copy.copy(app)
    named = [one for one in app.registered_commands if one.callback and [one.name or one.callback.__name__] == words]
    narrow.registered_commands = named or app.registered_commands
    return narrow


def installation() -> "Installation":
    from tacitly.usecases.installation import connect

    _freeze_once()
    return connect()


@functools.cache
def _freeze_once() -> None:
    """Or the collections at exit would walk all the libraries just imported."""
    gc.freeze()


def problem_named(name: str) -> "StoredProblem":
    return installation().problem(name)


def confirm(question: str, yes: bool) -> None:
    if not yes and not sys.stdin.isatty():
        raise InputError(f"{question} This cannot be undone, so add --yes to confirm.")
    if not yes:
        typer.confirm(f"{question} This cannot be undone.", abort=True, err=True)


@app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        from importlib.metadata import version as installed

        print(f"tacitly {installed('tacitly')}")
        raise typer.Exit
