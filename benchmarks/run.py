"""Runs the benchmarks on a scratch database, and prints a Markdown table."""

import argparse
import os
import platform
import tempfile
from pathlib import Path


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in ("TACITLY_DATABASE_URL", "TACITLY_BROKER_URL"):
        os.environ.pop(name, None)
    import fleets
    import hidden
    import imperfect
    import large
    import members
    import model_files
    import people
    import plans
    import quality
    import service
    import solves
    import speed
    import structure
    import tables
    import verdicts
    from harness import Bench, NoData
    from tacitly.store.embedded import Cluster

    modules = (quality, people, plans, large, fleets, service, solves, speed, tables, model_files, members, structure)
    groups = {module.__name__: module.ALL for module in modules}
    groups |= {one.__name__: [one] for own in groups.values() for one in own}
    groups |= {"imperfect": [imperfect.imperfect], "hidden": [hidden.hidden], "verdicts": [verdicts.verdicts]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        default=["imperfect", "hidden", "verdicts", *(module.__name__ for module in modules)],
        help=", ".join(groups),
    )
    parser.add_argument("--data", type=Path, help="the folder of public data; see docs/benchmarks.md")
    parser.add_argument(
        "--seed", type=int, default=9000, help="the first seed; none from 9,000 on was used in development"
    )
    parser.add_argument("--rival", type=Path, help="a checkout of another version, for `imperfect` to compare with")
    arguments = parser.parse_args()
    if strays := set(arguments.names) - groups.keys():
        parser.error(f"there is no benchmark {min(strays)}")

    with tempfile.TemporaryDirectory() as folder:
        os.environ["TACITLY_HOME"] = folder
        bench = Bench(Path(folder), arguments.data, arguments.seed, arguments.rival)
        print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
        print("| work | measured | target | met |\n| --- | --- | --- | --- |")
        try:
            for benchmark in (one for name in arguments.names for one in groups[name]):
                try:
                    benchmark(bench)
                except NoData as reason:
                    bench.report(benchmark.__name__, f"skipped: {reason}")
        finally:
            Cluster(Path(folder).resolve()).stop()


if __name__ == "__main__":
    main()
