"""What Cleaner and its rivals remove from real EEG, and what they damage.

A cell with two figures gives the median and the worst case.
"""

import argparse
import json
import time
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from real.cases import cases, suits
from real.methods import METHODS
from real.recordings import CACHE
from real.scores import cleaned
from real.tables import tables, updated

PAGE = Path(__file__).parents[1] / "doc/benchmarks/cleaning.rst"


def describe(scores):
    """Give one recording's scores, and the reasons for its verdict."""
    values = [f"{name} {x:.3g}" for name, x in scores.items() if name != "reasons"]
    return "\n      ".join(["; ".join(values), *scores.get("reasons", ())])


def run(method, chosen, arguments):
    """Return the scores of each case. A case that a rival cannot run has none."""
    fit, package = METHODS[method]
    if not arguments.scores:
        chosen = {k: x for k, x in chosen.items() if suits(method, k.split(":")[0])}
    subjects = "tuning" if arguments.tuning else "held-out"
    path = package and CACHE / f"{method}-{version(package)}-{subjects}.json"
    done = json.loads(path.read_text()) if path and path.exists() else {}
    for name, case in chosen.items():
        if name not in done or arguments.again:
            try:
                done[name] = case(fit)
            except Exception as error:
                print(f"{method} FAILED on {name}: {error!r}", flush=True)
                if not package:
                    raise
                done[name] = {}
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(done, default=float))
        if arguments.each:
            print(f"{method}  {name}: {describe(done[name])}", flush=True)
    cleaned.cache_clear()
    return [done[name] for name in chosen]


def parse():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "scores",
        nargs="*",
        help=f"any of {', '.join(cases(True))}; or one case, such as children:5",
    )
    add("--methods", nargs="+", choices=METHODS, default=["Cleaner"])
    add(
        "--tuning",
        action="store_true",
        help="not the held-out subjects, but the others",
    )
    add("--first", type=int, metavar="N", help="only the first N cases of each group")
    add("--each", action="store_true", help="print each recording's scores")
    add("--again", action="store_true", help="ignore the rivals' cached results")
    add("--update", action="store_true", help="write these columns into the manual")
    arguments = parser.parse_args()
    if arguments.update and (arguments.scores or arguments.first or arguments.tuning):
        parser.error("--update needs all the scores of the held-out subjects")
    groups, chosen = cases(held_out=not arguments.tuning), {}
    for asked in arguments.scores or groups:
        group, _, one = asked.partition(":")
        if group not in groups:
            parser.error(f"{group} is none of {', '.join(groups)}")
        if one and one not in groups[group]:
            parser.error(f"{group} has the cases {', '.join(groups[group])}")
        for name in [one] if one else list(groups[group])[: arguments.first]:
            chosen[f"{group}:{name}"] = groups[group][name]
    return arguments, chosen


def main():
    arguments, chosen = parse()
    warnings.simplefilter("ignore")
    results = {}
    for method in arguments.methods:
        try:
            results[method] = run(method, chosen, arguments)
        except PackageNotFoundError as error:
            print(f"{method} is left out: {error.name} is not installed.")
    print(*tables(results), sep="\n\n")
    if arguments.update:
        PAGE.write_text(updated(PAGE.read_text("utf-8"), results), "utf-8")
    print(f"\n{len(chosen)} cases took {time.process_time():.0f} s of CPU time.")


if __name__ == "__main__":
    main()
