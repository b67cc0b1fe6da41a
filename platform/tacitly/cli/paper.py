"""Commands for simulated logs and the paper's experiments."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Printed, command, installation
from tacitly.errors import counted

Network = Annotated[str | None, Option(metavar="FILE", help="A TNTP network, such as ChicagoSketch_net.tntp.")]
Nodes = Annotated[str | None, Option(metavar="FILE", help="Its nodes' coordinates, for maps.")]
Instance = Annotated[str | None, Option(metavar="FILE", help="An OPLib instance, such as berlin52-gen3-50.oplib.")]


def _as_typed(value: object) -> list[str]:
    """One text for each time that the option is given."""
    if isinstance(value, dict):
        return [f"{role}={column}" for role, column in value.items()]
    return [",".join(value) if isinstance(value, list) else str(value)]


@command()
def simulate(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="knapsack, linear-knapsack, route, tour, fleet, planner, plant (the planner as tables), piecewise or duals.",
        ),
    ],
    folder: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For the log, the truth and the problem's files.")
    ],
    rounds: Annotated[int, Option(min=1, metavar="N", help="The number of decisions.")] = 200,
    seed: Annotated[int, Option(min=0, metavar="N")] = 0,
    size: Annotated[int | None, Option(min=2, metavar="N", help="Items, customers, or streets each way.")] = None,
    stops: Annotated[int | None, Option(min=1, metavar="N", help="fleet: on a day. By default half of --size.")] = None,
    noise: Annotated[
        float | None, Option(min=0, metavar="SHARE", help="On the expert's weights, in each decision.")
    ] = None,
    outliers: Annotated[
        float | None, Option(min=0, max=1, metavar="SHARE", help="knapsack, planner, plant: wild decisions.")
    ] = None,
    within: Annotated[
        float | None, Option(min=0, metavar="SHARE", help="planner, plant: stop this close to the best.")
    ] = None,
    rounding: Annotated[
        float | None, Option(metavar="UNIT", help="planner, plant: round the logged amounts to this.")
    ] = None,
    logged: Annotated[
        str | None, Option(metavar="A,B", help="planner: the variables that the log names. By default make.")
    ] = None,
    drift: Annotated[float | None, Option(min=0, max=1, metavar="SHARE", help="knapsack: how far tastes move.")] = None,
    congestion: Annotated[str | None, Option(metavar="none|gradual|abrupt|rush-hour", help="route.")] = None,
    network: Network = None,
    nodes: Nodes = None,
    instance: Instance = None,
    load: Annotated[str | None, Option(metavar="NAME", help="Also create this problem and load the log.")] = None,
) -> Printed:
    """Write a simulated log with its true objective."""
    from tacitly.simulate import simulate

    given: dict[str, object] = {
        "size": size,
        "stops": stops,
        "noise": noise,
        "outliers": outliers,
        "drift": drift,
        "congestion": congestion,
    }
    given |= {"within": within, "network": network, "nodes": nodes, "instance": instance}
    given |= {"rounding": rounding, "logged": [name.strip() for name in logged.split(",")] if logged else None}
    simulation = simulate(kind, rounds, seed, **{key: value for key, value in given.items() if value is not None})
    definition, log, truth = simulation.save(folder)
    if load:
        problem, _ = installation().create(load, simulation.family_name, **definition)
        problem.load([log], truth=truth)
        output.say(f"Wrote {counted(rounds, 'simulated decision')} to {log}, and loaded that as {load}.")
    else:
        flags = [word for key, value in definition.items() for text in _as_typed(value) for word in (f"--{key}", text)]
        output.say(f"Wrote {counted(rounds, 'simulated decision')}. To load the log:")
        output.say("  " + shlex.join(["tacitly", "create", kind, "--family", simulation.family_name, *flags]))
        output.say("  " + shlex.join(["tacitly", "ingest", kind, str(log), "--truth", str(truth)]))
    return {"family": simulation.family_name, "log": str(log), "truth": str(truth), "decisions": rounds}


@command()
def reproduce(
    folder: Annotated[Path, Option("--output", "-o", metavar="DIR", help="For the tables and figures.")] = Path(
        "reproduction"
    ),
    quick: Annotated[bool, Option("--quick", help="Smaller experiments, in about a minute.")] = False,
    network: Network = None,
    nodes: Nodes = None,
    instance: Instance = None,
    seed: Annotated[int, Option(min=0, metavar="N")] = 0,
) -> Printed:
    """Run the paper's experiments. Without the data files, routes and tours use made-up ones."""
    from tacitly.paper.reproduce import reproduce

    result = reproduce(folder, quick, seed, network, nodes, instance, output.note)
    output.say((folder / "tables.md").read_text("utf-8"), f"Tables and figures are in {folder}.")
    return result
