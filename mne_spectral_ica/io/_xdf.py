"""XDF, the file format of Lab Streaming Layer."""

from numbers import Real
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._typing import Array
from ..recording.channels import name_some
from ._montage_file import in_metres, to_head
from ._sampling import (
    ReaderError,
    choose_rate,
    eeg_scale,
    fit_timing,
    make_raw,
    volts_per,
)
from .details import Unit, remember
from .montage import contradicts_names

_TYPES = {"": "eeg", "exg": "eeg", "trg": "stim", "trigger": "stim", "markers": "stim"}
_TYPES |= {kind: kind for kind in ("eeg", "eog", "ecg", "emg", "stim")}


def read_xdf(
    path: Path,
    stream: str | int | None = None,
    sfreq: float | None = None,
    unit: str | float | None = None,
) -> tuple[mne.io.RawArray, list[str]]:
    """Read one stream of EEG, with the marker streams as annotations."""
    import pyxdf

    # pyxdf would spread any gap of under 500 samples over the whole recording.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [one for one in streams if len(one["time_stamps"])]
    chosen = _choose_stream(streams, stream)
    data = np.array(chosen["time_series"], float).T
    channels = _listed(chosen["info"], "channels", "channel")
    channels = channels if len(channels) == len(data) else [{}] * len(data)
    names, kinds, units = _describe_channels(channels)
    stated = {}
    for index, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        # The user's volts per step stand for both the file's unit and its factor.
        if kind == "misc" or (kind != "stim" and not isinstance(unit, Real)):
            data[index] *= _scaling_factor(channels[index], name)
        if kind == "misc":
            stated[name] = Unit(units[index], volts_per(units[index]) or 1.0)
            data[index] *= stated[name].size
    voltages = [i for i, kind in enumerate(kinds) if kind not in ("misc", "stim")]
    data[voltages] *= eeg_scale(data[voltages], unit, [units[i] for i in voltages])

    timing = fit_timing(chosen["time_stamps"])
    if timing is None:
        raise ReaderError(f"The stream {_name(chosen)!r} has almost no samples.")
    rate, origin = choose_rate(timing, sfreq, _nominal_rate(chosen))
    notes = [f"Read the stream {_name(chosen)!r} at {rate:g} Hz, {origin}."]
    others = [one for one in streams if one is not chosen]
    if left := [_name(one) for one in others if not _holds_markers(one)]:
        notes.append(f"These streams are not in the output: {name_some(left)}.")
    marks = [mark for one in others if _holds_markers(one) for mark in _markers(one)]
    start, stop = timing.stamps.min() - 1 / rate, timing.stamps.max() + 1 / rate
    inside = [(time, text) for time, text in marks if start <= time <= stop]
    if len(inside) < len(marks):
        warn(f"{len(marks) - len(inside)} marker(s) lie outside the EEG, and are lost.")
    samples = timing.samples(np.array([time for time, _ in inside]))
    markers = list(zip(samples, (text for _, text in inside), strict=True))
    raw = make_raw(data, mne.create_info(names, rate, kinds), timing, markers)
    remember(raw, "units", stated)
    _set_positions(raw, channels, _listed(chosen["info"], "fiducials", "fiducial"))
    return raw, notes


def _field(node: Any, *keys: str) -> Any:
    """Walk down pyxdf's XML, in which every value is a list. "" means absent."""
    for key in keys:
        node = (node.get(key) or [""])[0] if isinstance(node, dict) else ""
    return node or ""


def _listed(header: dict[str, Any], group: str, item: str) -> list[Any]:
    found = _field(header, "desc", group)
    return found.get(item, []) if isinstance(found, dict) else []


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))  # a program may follow its locale
    except ValueError:
        return np.nan


def _scaling_factor(channel: dict[str, Any], name: str) -> float:
    """Return the units per stored step, which the connectors of raw counts state."""
    text = _field(channel, "scaling_factor") or "1"
    if not 0 < abs(factor := _number(text)) < np.inf:
        raise ReaderError(
            f"The scaling_factor of {name!r} is {text!r}. Give the volts per step, as "
            "in --reader-option unit=1e-7."
        )
    return factor


def _location(node: dict[str, Any]) -> Array:
    return np.array([_number(_field(node, "location", axis)) for axis in "XYZ"])


def _set_positions(raw: mne.io.BaseRaw, channels: list[Any], marks: list[Any]) -> None:
    """Use the locations: to the right, front and top, or else with fiducials."""
    eeg = mne.pick_types(raw.info, eeg=True)
    positions = {raw.ch_names[index]: _location(channels[index]) for index in eeg}
    positions = {n: p for n, p in positions.items() if np.isfinite(p).all() and p.any()}
    if not positions:
        return
    landmarks = {_field(one, "label"): _location(one) for one in marks}
    positions = to_head(positions, landmarks) or in_metres(positions)
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    if contradicts_names(montage):
        warn(
            "The stream's electrode locations are far from where their names say, so "
            "they are not used."
        )
    else:
        raw.set_montage(montage, on_missing="ignore", verbose="error")


def _name(stream: dict[str, Any]) -> str:
    return _field(stream["info"], "name")


def _nominal_rate(stream: dict[str, Any]) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _holds_markers(stream: dict[str, Any]) -> bool:
    kind = _field(stream["info"], "type").casefold()
    is_text = _field(stream["info"], "channel_format") == "string"
    is_named = kind.startswith(("marker", "event", "trigger", "stim"))
    return is_text or (is_named and not _nominal_rate(stream))


def _markers(stream: dict[str, Any]) -> list[tuple[float, str]]:
    texts = [
        "/".join(one if isinstance(one, str) else f"{one:.10g}" for one in values)
        for values in stream["time_series"]
    ]
    return [mark for mark in zip(stream["time_stamps"], texts, strict=True) if mark[1]]


def _choose_stream(streams: list[Any], wanted: str | int | None) -> dict[str, Any]:
    signals = [one for one in streams if not _holds_markers(one)]
    if not signals:
        raise ReaderError("The file holds no stream of samples.")
    if wanted is None:
        found = [s for s in signals if _field(s["info"], "type").casefold() == "eeg"]
        found = found or signals
    else:
        found = [s for s in signals if _name(s) == str(wanted)]
        found = found or [s for s in signals if s["info"]["stream_id"] == wanted]
    if len(found) != 1:
        listed = ", ".join(f"{s['info']['stream_id']} ({_name(s)})" for s in signals)
        raise ReaderError(
            f"The file's streams are {listed}. Choose the EEG with --reader-option "
            "stream=NAME, or by its number."
        )
    return found[0]


def _describe_channels(channels: list[Any]) -> tuple[list[str], list[str], list[str]]:
    """Return the channels' names, types and units."""
    names = [_field(one, "label") or f"Ch{i}" for i, one in enumerate(channels, 1)]
    kinds = [_TYPES.get(_field(one, "type").casefold(), "misc") for one in channels]
    if "eeg" not in kinds:  # the types are the maker's own words
        kinds = ["eeg" if kind == "misc" else kind for kind in kinds]
    units = [_field(one, "unit") for one in channels]
    if any(map(volts_per, units)):  # as for a counter or a motion sensor
        kinds = [
            kind if kind == "stim" or volts_per(stated) else "misc"
            for kind, stated in zip(kinds, units, strict=True)
        ]
    return names, kinds, units
