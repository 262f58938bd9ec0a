"""The tables of doc/benchmarks/cleaning.rst, from the scores of the cases."""

import re

import numpy as np

from .averages import SITES


def figure(value):
    """Round to what the few recordings can tell."""
    digits = 1 if abs(value) >= 2 else 3 if 0.0005 < abs(value) < 0.0195 else 2
    text = f"{value:.{digits}f}"
    return text.replace("-", "−" if float(text) else "")


def summary(*functions):
    return lambda values: ", ".join(figure(f(values)) for f in functions)


def count(test=bool):
    return lambda values: f"{sum(map(test, values))} of {len(values)}"


MEDIAN = summary(np.median)
HIGH, LOW = summary(np.median, max), summary(np.median, min)
MEAN = summary(np.mean, min)
LOST = count(lambda kept: kept < 0.8)
SLOW, FAST = "channels probe lost, slow", "channels probe lost, fast"
RIVALS = ["Picard+ICLabel", "ASR", "ZapLine-plus", "GEDAI"]

# Each table's methods, and its rows: a label, the score, and how its cases are summed.
TABLES = {
    "Brain signal": (
        ["Cleaner", "Linear", *RIVALS],
        [
            ("Absence seizures kept", "seizures kept", MEDIAN),
            ("Discharges in sleep kept", "discharges kept", MEDIAN),
            ("Loudest sleep kept", "loud sleep kept", MEDIAN),
            ("Intensive care, 50 s: mean, least", "50 s kept", MEAN),
            ("Intensive care, 10 s: mean, least", "10 s kept", MEAN),
            ("Intensive care, 10 s: lost", "10 s kept", LOST),
            ("Fast responses lost", "fast responses kept", LOST),
            ("Spindles kept", "spindles kept", LOW),
            ("Sharp waves kept", "sharp waves kept", LOW),
            ("Gamma kept", "gamma kept", LOW),
            ("Flicker kept", "flicker kept", summary(min)),
            ("Children harmed", f"19 {SLOW}", count(lambda lost: lost > 0.2)),
            ("Children: slow probe lost", f"19 {SLOW}", HIGH),
            ("Children: fast probe lost", f"19 {FAST}", HIGH),
            ("64 channels: slow probe lost", f"64 {SLOW}", HIGH),
            ("64 channels: fast probe lost", f"64 {FAST}", HIGH),
            ("Harm to clean EEG", "harm", HIGH),
            ("Evoked change", "evoked change", MEDIAN),
        ],
    ),
    "Artifacts": (
        ["Input", "Cleaner", "Linear", *RIVALS],
        [
            ("Transplant error", "transplant error", HIGH),
            ("Blink left", "blink left", MEDIAN),
            ("Blinks missed", "blink left", count(lambda left: left > 0.5)),
            ("Bursts left", "bursts left", HIGH),
            ("Fast power left", "fast power left", HIGH),
            ("Heartbeat left", "heartbeat left", HIGH),
            ("Hum left, dB", "hum left", HIGH),
            ("Evoked gain", "evoked gain", MEDIAN),
        ],
    ),
    "Averages and spectra": (
        ["Input", "Cleaner", "Linear", "Rejection", "Picard+ICLabel"],
        [
            ("False effect of gaze, µV", "false effect of gaze", HIGH),
            ("False effect of blinks, µV", "false effect of blinks", HIGH),
            *((f"Response kept at {x}", f"{x} kept", LOW) for x in ("Oz", "Cz", "Fpz")),
            *((f"Squares: SME at {x}, µV", f"square SME, {x}", MEDIAN) for x in SITES),
            *((f"P300: SME at {x}, µV", f"target SME, {x}", MEDIAN) for x in SITES),
            ("Change of the 1/f exponent", "exponent change", HIGH),
            ("Step in the gain, 2–17 Hz, dB", "gain step, slow", HIGH),
            ("Step in the gain, 15–55 Hz, dB", "gain step, fast", HIGH),
            ("Epochs against Raw", "epochs differ", HIGH),
        ],
    ),
    "Added error, mm": (
        ["Input", "Cleaner", "Linear", "Picard"],
        [
            (f"{data.capitalize()}: {method}", f"{data} {method}", HIGH)
            for data in ("phantom", "person")
            for method in ("dipole", "beamformer")
        ],
    ),
    "Verdict and stability": (
        ["Cleaner", "Linear"],
        [
            ("Ordinary recordings that are good", "good", count()),
            ("Brain signal lost, and good", "silent loss", count()),
            ("Moved by dropping a sample", "moved by a crop", HIGH),
            ("Moved by the channels' order", "moved by the order", HIGH),
            ("Unstable children", "unstable", count()),
        ],
    ),
}


def as_rst(title, methods, cells):
    """Lay out a simple table from its cells, by label and method."""
    labels = [label for label, *_ in TABLES[title][1]]
    rows = [
        [label, *(cells.get((label, method), "not run") for method in methods)]
        for label in labels
        if any((label, method) in cells for method in methods)
    ]
    head = [title, *methods]
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
    rule = ["=" * width for width in widths]
    return "\n".join(
        " ".join(map(str.ljust, row, widths)).rstrip()
        for row in [rule, head, rule, *rows, rule]
    )


def cells_of(title, results):
    """Sum up each method's list of cases, for one table."""
    methods, lines = TABLES[title]
    return {
        (label, method): summarize(values)
        for label, score, summarize in lines
        for method in methods
        if (values := [one[score] for one in results.get(method, ()) if score in one])
    }


def tables(results):
    """Yield each table that has a score."""
    for title, (methods, _) in TABLES.items():
        if cells := cells_of(title, results):
            yield as_rst(title, [name for name in methods if name in results], cells)


def updated(page, results):
    """Put these methods' figures into the page. The other columns stay."""
    for title, (methods, _) in TABLES.items():
        table = re.search(rf"^(=[= ]+)\n{title} .*\n\1\n(?:.+\n)*?\1$", page, re.M)
        rule, *lines = table[0].splitlines()
        columns = [slice(*found.span()) for found in re.finditer("=+", rule)]
        head, _, *rows, _ = ([line[at].strip() for at in columns] for line in lines)
        cells = {
            (label, method): cell
            for label, *row in rows
            for method, cell in zip(head[1:], row, strict=True)
            if method not in results
        }
        cells |= cells_of(title, results)
        page = page.replace(table[0], as_rst(title, methods, cells))
    return page
