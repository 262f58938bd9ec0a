"""What Cleaner and its rivals remove from real EEG, and what they damage."""

import argparse
import hashlib
import json
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
import pooch
from common import print_table
from real.methods import METHODS
from real.scores import cases

CACHE = pooch.os_cache("mne-spectral-ica") / "benchmarks"


def count_misses(values):
    return f"{sum(value > 0.5 for value in values)} of {len(values)}"


ROWS = [
    ("transplant error", "median", np.median),
    ("blink left", "median", np.median),
    ("blink left", "over a half", count_misses),
    ("bursts left", "median", np.median),
    ("fast power left", "median", np.median),
    ("hum left", "median, dB", np.median),
    ("hum left", "worst, dB", max),
    ("evoked gain", "median", np.median),
    ("harm", "median", np.median),
    ("harm", "worst", max),
    ("19 channels probe lost, slow", "median", np.median),
    ("19 channels probe lost, fast", "median", np.median),
    ("64 channels probe lost, slow", "median", np.median),
    ("64 channels probe lost, fast", "median", np.median),
    ("spindles kept", "median", np.median),
    ("sharp waves kept", "median", np.median),
    ("gamma kept", "median", np.median),
    ("flicker kept", "worst", min),
    ("evoked change", "median", np.median),
]


def cache_file(method, package):
    """Name the cache after the rival's version and the benchmark's own code."""
    code = b"".join(
        map(Path.read_bytes, sorted(Path(__file__).parent.glob("real/*.py")))
    )
    digest = hashlib.sha256(code).hexdigest()[:8]
    return CACHE / f"{method}-{version(package)}-{digest}.json"


def run(method, chosen):
    """Return the scores of each case. A case that a rival cannot run has none."""
    fit, package = METHODS[method]
    path = package and cache_file(method, package)
    done = json.loads(path.read_text()) if path and path.exists() else {}
    for name, case in chosen.items():
        if name not in done:
            try:
                done[name] = case(fit)
            except Exception as error:
                if not package:
                    raise
                print(f"{method} failed on {name}: {error}")
                continue
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(done))
    return [done[name] for name in chosen if name in done]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--tuning", action="store_true", help="score the other people")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    results = {}
    for method in arguments.methods:
        try:
            results[method] = run(method, cases(set_aside=not arguments.tuning))
        except PackageNotFoundError as error:
            print(f"{method} is left out: {error.name} is not installed.")
    rows = []
    for score, summary, summarize in ROWS:
        columns = [[c[score] for c in some if score in c] for some in results.values()]
        rows.append([score, summary, *(summarize(c) if c else "-" for c in columns)])
    print_table(["Score", "", *results], rows)


if __name__ == "__main__":
    main()
