"""Print a run's compact Markdown tables, and pack its rows as the shipped baselines.

flexenv bench --episodes all --suite all --out run
python examples/benchmarks/publish.py run --pack
"""

import argparse
from pathlib import Path

import flexenv
from flexenv.scoring.results import store
from flexenv.scoring.results.comparison import BASELINES
from flexenv.scoring.results.text import setting
from flexenv.scoring.results.text.overview import Overview, suites
from flexenv.tasks import SUITES


def pack(results, path):
    """Write the rows in the packed form, unless the run has a fault or is not the one to ship."""
    summary = results.summary()
    if problems := Overview.of(summary).troubles():
        raise SystemExit(" ".join(problems))
    whole = summary["settings"]["protocol"] == "all" and tuple(summary["tasks"]) == SUITES["all"]
    if path == BASELINES and not (whole and summary["signal"].startswith("synthetic")):
        raise SystemExit("ship only flexenv bench --episodes all --suite all, with no other data")
    store.pack(results.rows, path)
    print(f"Packed {len(results.rows):,} rows into {path}: {path.stat().st_size / 1000:.0f} kB")


def print_tables(results):
    """The README's table, and then one with intervals for each suite."""
    summary = results.summary()
    by_suite = [results.to_markdown(tasks, intervals=True) for tasks in suites(summary).values()]
    print(setting.introduction(summary), results.to_markdown(), *by_suite, sep="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", help="folders of results; by default the shipped rows")
    parser.add_argument("--pack", nargs="?", const=BASELINES, type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if arguments.pack and not arguments.runs:
        parser.error("name the run to pack before --pack")
    results = flexenv.read_results(*arguments.runs, baselines=not arguments.runs)
    print_tables(results)
    if arguments.pack:
        pack(results, arguments.pack)
