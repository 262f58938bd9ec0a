"""The tables of doc/benchmarks/cleaning.rst, from the scores of the cases."""

import numpy as np

from .averages import SITES


def figure(value):
    """Round to what the few recordings can tell."""
    digits = 1 if abs(value) >= 2 else 3 if 0.0005 < abs(value) < 0.02 else 2
    return f"{value:.{digits}f}".replace("-", "−")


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


def as_rst(rows):
    """Lay out rows of text as a simple table, whose header is the first."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["=" * width for width in widths]
    return "\n".join(
        " ".join(map(str.ljust, row, widths)).rstrip()
        for row in [rule, rows[0], rule, *rows[1:], rule]
    )


def tables(results):
    """Return each table that has a score, from each method's list of cases."""
    found = {}
    for title, (methods, lines) in TABLES.items():
        methods, rows = [name for name in methods if name in results], []
        for label, score, summarize in lines:
            columns = [[c[score] for c in results[m] if score in c] for m in methods]
            if any(columns):
                rows.append([label, *(summarize(c) if c else "n/a" for c in columns)])
        if rows:
            found[title] = as_rst([[title, *methods], *rows])
    return found
