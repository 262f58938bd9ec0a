"""The text files of Muse, OpenBCI and Emotiv headsets, and any table like them."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np

from .._logging import warn
from .._typing import Array
from ..recording.channels import name_some
from ..recording.electrodes import electrodes, standard_sites
from ._delimited import Table, open_table
from ._sampling import (
    GIVE_RATE,
    ReaderError,
    Timing,
    annotate_bad,
    choose_rate,
    count_samples,
    eeg_scale,
    fit_timing,
    make_raw,
    volts_per,
)
from .details import recall

# Columns are told by their names, in lower case and without spaces and punctuation.
_TIME = r"(lsl|unix)?(time|times|timestamps?|datetime)(formatted)?|t|sec(ond)?s"
_HARDWARE = r"(eeg)?markerhardware"  # Emotiv's is 1 at each trigger of its Extender
_MARKER = (
    rf"(eeg)?markers?(\d|valueint|channel)?|{_HARDWARE}|elements|events?|stim|trigger|"
    "annotations?"
)
_MADE_UP = r"(eeg)?interpolated"
_DEVICE_COUNTER = r"sample(index|number|counter)|(eeg)?counter"
_COUNTER = r"|unnamed\d*|index|n|samples?(index|number|counter)?|counter|packet\w*"
_AUXILIARY = r".*aux.*|(mot)?(acc|gyro|mag)\w*|ppg\w*|optics\w*|(analog|digital)\w*"
_SUMMARY = r"(grand )?(totals?|sum|mean|average):?"
_MUSE = {"tp9", "af7", "af8", "tp10"}
_MUSE_RATES = (220, 256, 500)
_STATED_RATE = r"(?:sampl\w*[ _]?(?:rate|freq\w*)?|sfreq|srate)\W*(?:eeg_?)?([\d.]+)"
# BrainFlow's files have no header. The number of columns tells the board.
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
_SLOWEST_RATE = 50  # in Hz; slower rows are no EEG, so their stamps are not in seconds


@dataclass
class _Columns:
    """What each column of a table holds, by its index."""

    device: str = ""
    eeg: dict[int, str] = field(default_factory=dict)
    auxiliary: dict[int, str] = field(default_factory=dict)
    markers: dict[int, str] = field(default_factory=dict)
    time: int | None = None
    counter: int | None = None
    made_up: int | None = None
    units: dict[int, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)


def read_table(
    path: Path,
    sfreq: float | None = None,
    unit: str | float | None = None,
    ch_names: list[str] | None = None,
) -> tuple[mne.io.RawArray, list[str]]:
    """Read a table with a row for each sample. ``ch_names`` renames the EEG columns."""
    table = open_table(path)
    columns = _find_columns(table)
    if len(columns.eeg) < 2:
        raise ReaderError(
            "The table has fewer than 2 columns of raw EEG. Export the raw signals, "
            "with one column for each channel."
        )
    names = list(columns.eeg.values())
    if ch_names is not None:
        if not isinstance(ch_names, list) or len(ch_names) != len(names):
            raise ReaderError(
                f"ch_names must list {len(names)} names, for {name_some(names)}."
            )
        names = [str(name) for name in ch_names]
    data, stamps, markers = _read_rows(table, columns)
    eeg, auxiliary, (counter, made_up) = np.split(data, [len(names), -2])
    numbers = count_samples(counter)

    stated = re.search(_STATED_RATE, table.title, re.IGNORECASE)
    stated_rate = float(stated[1].rstrip(".")) if stated else None
    stamps = _to_seconds(stamps, table, columns, sfreq or stated_rate)
    timing = fit_timing(stamps, numbers)
    if columns.device == "Muse" and sfreq is None:
        _check_muse_rate(timing)
    usual = _MUSE_RATES if columns.device == "Muse" else ()
    rate, origin = choose_rate(timing, sfreq, stated_rate, usual)
    default = "uV" if columns.device else None
    eeg *= eeg_scale(eeg, unit, [columns.units.get(i, default) for i in columns.eeg])

    # A sensor with a lower rate leaves most of its cells empty.
    is_whole = np.isfinite(auxiliary).all(1)
    others = np.array(list(columns.auxiliary.values()), object)
    kinds = ["eeg"] * len(names) + ["misc"] * is_whole.sum()
    info = mne.create_info([*names, *others[is_whole]], rate, kinds)
    data = np.vstack([eeg, auxiliary[is_whole]])
    raw = make_raw(data, info, timing, markers, numbers)
    _annotate_made_up(raw, made_up > 0)
    if timing is not None and 1e9 < stamps[0] < 2**31:
        raw.set_meas_date(datetime.fromtimestamp(stamps[0], UTC))
    notes = [f"Read as a table {f'of {columns.device} ' * bool(columns.device)}at "]
    notes[0] += f"{rate:g} Hz, {origin}."
    if unused := [*columns.unused, *others[~is_whole]]:
        notes.append(f"These columns are not in the output: {name_some(unused)}.")
    return raw, notes


def complete_emotiv(raw: mne.io.BaseRaw) -> list[str]:
    """Sort out the signals of an EDF file of Emotiv's, in place, and return notes.

    The file gives microvolts as the unit of counters, markers and grades too.
    """
    keys = {name: _key(name) for name in raw.ch_names}
    others = [name for name in keys if name.casefold() not in standard_sites()]
    if not {"counter", "interpolated"} <= set(keys.values()) or others == list(keys):
        return []
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    others = [name for name in others if kinds[name] == "eeg"]
    raw.set_channel_types(dict.fromkeys(others, "misc"), on_unit_change="ignore")
    sfreq, stated = raw.info["sfreq"], recall(raw, "units")
    known = np.round(raw.annotations.onset * sfreq)  # EDF+ has the markers already
    for name, key in keys.items():
        if not re.fullmatch(f"{_MARKER}|{_MADE_UP}", key):
            continue
        values = np.rint(raw.get_data([name])[0] / stated[name].size)
        if re.fullmatch(_MADE_UP, key):
            _annotate_made_up(raw, values > 0)
            continue
        samples = np.flatnonzero((np.diff(values, prepend=0) != 0) & (values != 0))
        samples = np.setdiff1d(samples, known)
        texts = [_marker_text(key, value) for value in values[samples]]
        raw.annotations.append(samples / sfreq, 0, texts)
    return [f"Typed as MISC, as Emotiv's are no EEG: {name_some(others)}."]


def _marker_text(key: str, value: float) -> str:
    return "hardware" if re.fullmatch(_HARDWARE, key) else f"{value:.10g}"


def _annotate_made_up(raw: mne.io.BaseRaw, is_made_up: Array) -> None:
    if is_made_up.all():  # nothing would be left to interpolate from
        warn(
            "The file calls every sample interpolated. That cannot be, and is ignored."
        )
    else:
        cause = "were not received, but made up by the headset's software"
        annotate_bad(raw, is_made_up, "BAD_interpolated", cause)


def is_eeg_table(path: Path) -> bool:
    """Say whether a text file is a headset's, or has mostly electrodes as columns."""
    try:
        columns = _find_columns(open_table(path))
    except (OSError, ValueError):
        return False
    sites = electrodes(list(columns.eeg.values())).values()
    count = sum(site in standard_sites() for site in sites)
    return bool(columns.device) or count > max(len(columns.eeg) / 2, 1)


def _key(name: str) -> str:
    return re.sub(r"[(\[](?!formatted).*|[\W_]", "", name.casefold())


def _find_columns(table: Table) -> _Columns:
    header = [name.lstrip("%# ") for name in _header(table)]
    columns = _Columns()
    columns.device, columns.eeg = _find_headset(header, table.title)
    for index, name in enumerate(header):
        key, bracket = _key(name), re.search(r"\s*[(\[](.*)[)\]]$", name)
        if bracket and (volts_per(bracket[1]) or re.fullmatch(_TIME, key)):
            name, columns.units[index] = name[: bracket.start()], bracket[1]
        if index in columns.eeg:
            continue
        if re.fullmatch(_TIME, key) and columns.time is None:
            columns.time = index
        elif re.fullmatch(_MARKER, key):
            columns.markers[index] = key
        elif re.fullmatch(_DEVICE_COUNTER, key):
            columns.counter = index
        elif re.fullmatch(_MADE_UP, key):
            columns.made_up = index
        elif re.fullmatch(f"{_COUNTER}|{_TIME}", key):
            continue
        elif re.fullmatch(_AUXILIARY, key):
            columns.auxiliary[index] = name
        elif columns.device or not _holds_numbers(table, index):
            columns.unused.append(name)
        else:
            columns.eeg[index] = name
    return columns


def _holds_numbers(table: Table, index: int) -> bool:
    cells = [row[index] for row in table.first_rows if index < len(row)]
    return any(re.match(r"[-+−.,]*\d[^:/]*$", cell) for cell in cells)


def _header(table: Table) -> list[str]:
    """Return the names of the columns, also for the programs that write none."""
    if labels := re.search(r"labels:(.*?)\s+\w+:|labels:(.*)", table.title):
        if not table.header:  # Emotiv's TestBench lists them in its title
            return (labels[1] or labels[2]).split()
    if table.header:
        return table.header
    row = table.first_rows[0]
    if "openbci" in table.title.casefold():  # the GUI before version 5
        stated = re.search(r"channels\W*(\d+)", table.title, re.IGNORECASE)
        numbers = next((i for i, cell in enumerate(row) if ":" in cell), len(row))
        count = max((n for n in (4, 8, 16) if n < numbers), default=0)
        count = int(stated[1]) if stated else count
        rest = ["Time" if ":" in cell else "" for cell in row[1 + count :]]
        if len(rest) >= 3:
            rest[:3] = [f"Accel Channel {axis}" for axis in range(3)]
    elif len(row) in _BRAINFLOW_CHANNELS and re.match(r"1\d{9}\b", row[-2]):
        count = _BRAINFLOW_CHANNELS[len(row)]
        rest = [f"Accel Channel {axis}" for axis in range(3)]
        rest += [""] * (len(row) - count - 6) + ["Timestamp", "Marker"]
    else:
        raise ReaderError(
            "The table has no header. Add a first line that names each column, such "
            "as time,Fp1,Fp2."
        )
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(count)), *rest]


def _find_headset(header: list[str], title: str) -> tuple[str, dict[int, str]]:
    """Return the maker, and the names of its EEG columns."""

    def matching(pattern: str) -> dict[int, str]:
        found = [re.fullmatch(pattern, name, re.IGNORECASE) for name in header]
        return {index: match[1] for index, match in enumerate(found) if match}

    def at_sites(pattern: str) -> dict[int, str]:
        found = matching(pattern).items()
        return {i: name for i, name in found if name.casefold() in standard_sites()}

    if found := matching(r"(EXG[ _]?Channel[ _]?\d+)"):
        return "OpenBCI", found
    if found := at_sites(r"EEG\.(\w+)"):
        return "Emotiv", found
    found = at_sites(r"(?:RAW[ _]?)?(\w+)")
    if {name.casefold() for name in found.values()} == _MUSE:
        return "Muse", found
    keys = set(map(_key, header))
    if found and ("labels:" in title or {"counter", "interpolated"} <= keys):
        return "Emotiv", found
    if any(key.startswith(("alphatp9", "powaf3")) for key in keys):
        return "a headset", {}  # band powers alone
    return "", {}


def _read_rows(
    table: Table, columns: _Columns
) -> tuple[Array, Array, list[tuple[float, str]]]:
    """Return the values, the time stamps and the markers.

    The values are the EEG, the auxiliary channels, the counter and the flag of made-up
    samples. A column that the table lacks is NaN.
    """
    values, stamps, markers = array("d"), array("d"), []
    eeg, time = list(columns.eeg), columns.time
    others = [*columns.auxiliary, columns.counter, columns.made_up]
    width = 1 + max(index or 0 for index in [*eeg, *others, *columns.markers, time])
    widest = max(len(table.header), *map(len, table.first_rows))
    count, short_line = 0, None

    def lenient(read: Callable[[str], float], text: str) -> float:
        try:
            return read(text)
        except ValueError:
            return np.nan

    for line, cells in table.rows():
        if short_line or any(cells[widest:]):
            raise ReaderError(
                f"Line {short_line or line} has too {'few' if short_line else 'many'} "
                "cells. Mend or remove it."
            )
        if re.fullmatch(_SUMMARY, cells[0], re.IGNORECASE):
            raise ReaderError(f"Line {line} is a summary, not a sample. Remove it.")
        is_short = len(cells) <= max(eeg)
        cells += [""] * (width - len(cells))
        for index, key in columns.markers.items():
            text = cells[index]
            number = lenient(table.number, text)
            if np.isfinite(number):
                markers += [(count, _marker_text(key, number))] if number else []
            elif text and text.casefold() != "nan":
                markers.append((count, text))
        texts = [cells[index] for index in eeg]
        if is_short and any(text.startswith("/") for text in texts):
            markers.append((count, "".join(texts)))  # as Mind Monitor's scripts write
        elif is_short:
            short_line = line
        elif any(texts):  # other rows hold only an event
            try:
                values.extend([table.number(text) for text in texts])
            except ValueError:
                text = next(t for t in texts if _is_text(table, t))
                raise ReaderError(
                    f"Line {line} has {text!r} in place of a plain number. Mend or "
                    "remove it."
                ) from None
            values.extend(
                np.nan if i is None else lenient(table.number, cells[i]) for i in others
            )
            stamps.append(np.nan if time is None else lenient(table.time, cells[time]))
            count += 1
    if short_line:
        warn(f"The last line, {short_line}, is incomplete, and is left out.")
    if not count:
        raise ReaderError("The columns of raw EEG are empty. Export the raw signals.")
    markers = [(min(sample, count - 1), text) for sample, text in markers]
    times = np.array(stamps)
    if (known := np.isfinite(times)).mean() > 0.99:  # a few stamps may be missing
        step = np.ptp(times[known]) / max(np.ptp(np.flatnonzero(known)), 1)
        lag = times - step * np.arange(count)
        filled = np.interp(np.arange(count), np.flatnonzero(known), lag[known])
        times[~known] = (filled + step * np.arange(count))[~known]
    return np.array(values).reshape(count, -1).T, times, list(markers)


def _is_text(table: Table, text: str) -> bool:
    try:
        table.number(text)
    except ValueError:
        return True
    return False


def _to_seconds(
    stamps: Array, table: Table, columns: _Columns, rate: float | None
) -> Array:
    """Convert stamps that may count seconds, milliseconds or microseconds."""
    if columns.time is None or not np.isfinite(stamps).all() or len(stamps) < 2:
        return stamps
    if any(":" in "".join(row[columns.time :][:1]) for row in table.first_rows):
        # A time of day starts again at midnight, and minutes alone at each hour.
        period = 86400 if stamps.max() > 3600 else 3600
        return stamps if stamps[0] > 86400 else np.unwrap(stamps, period=period)
    scales = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    stated = re.sub("[µμ]", "u", columns.units.get(columns.time, "").lower())
    if stated in scales:
        return stamps * scales[stated]
    for scale in scales.values():
        if 1e9 < stamps[0] * scale < 2**31:  # Unix time
            return stamps * scale
    timing = fit_timing(stamps)
    if timing is None or (np.diff(stamps) == 1).all():
        if rate is None and timing is not None:
            raise ReaderError(
                f"The time column counts in ones: samples or milliseconds. {GIVE_RATE}"
            )
        return np.full(len(stamps), np.nan)
    slowest = _SLOWEST_RATE if rate is None else rate / 30
    fitting = [scale for scale in scales.values() if timing.rate / scale >= slowest]
    return stamps * (fitting or [1.0])[0]


def _check_muse_rate(timing: Timing | None) -> None:
    if timing is not None and timing.rate < _SLOWEST_RATE:
        raise ReaderError(
            f"The file has {timing.rate:.2g} rows a second, too few for EEG. In Mind "
            "Monitor, set the recording interval to Constant. If the time stamps are "
            "wrong, give --reader-option sfreq=HZ."
        )
