"""EEGLAB's files, with the events' fields, boundaries and missing positions."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._mne_private import loaded_data
from .._typing import Array
from ..recording.positions import has_position
from .channels import ascii_name
from .details import RESERVED_FIELDS, recall, remember
from .montage import contradicts_names

Event = dict[str, Any]

_OWN_FIELDS = ("type", "latency", "duration", "epoch")
_RESERVED_BY_MNE = ("onset", *RESERVED_FIELDS)
_NOSES = {"+Y": 1j, "-X": -1, "-Y": -1j}  # as x + iy
_JOINS = ("edge", "bad boundary", "boundary", "new segment")
_FIELD_LENGTH = 63
MICROVOLTS = 1e6  # MNE multiplies every channel by this, and divides when it reads


def complete_eeglab(inst: Any, path: Path, uint16_codec: str | None = None) -> None:
    """Add, in place, the nose's direction and the events' further fields.

    MNE's readers drop both. The fields become the annotations' extras, or the metadata
    of epochs.
    """
    from pymatreader import read_mat

    wanted = ["EEG", "event", "urevent", "chaninfo"]
    content = read_mat(path, wanted, uint16_codec=uint16_codec)
    content = content.get("EEG", content)
    if isinstance(content.get("chaninfo"), dict):
        _turn_nose(inst, str(content["chaninfo"].get("nosedir")).upper())
    events = [e for e in _rows(content.get("event")) if e.get("latency") is not None]
    kept = {
        "urevent": _rows(content.get("urevent")),
        "arrays": sorted({k for e in events for k in e if isinstance(e[k], list)}),
    }
    if isinstance(inst, mne.io.BaseRaw):
        _add_extras(inst, events)
    else:
        kept |= {"event": events, "shape": [len(inst), len(inst.times)]}
        _add_metadata(inst, events)
    remember(inst, "eeglab", json.dumps(kept))  # as text, it costs nothing to copy


def _turn_nose(inst: Any, direction: str) -> None:
    """Turn positions that MNE has read as if the nose were along +X."""
    if direction not in _NOSES or not (montage := inst.get_montage()):
        return
    positions = {}
    for name, (x, y, z) in montage.get_positions()["ch_pos"].items():
        turned = complex(x, y) / _NOSES[direction]
        positions[name] = np.array([turned.real, turned.imag, z])
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    if not contradicts_names(montage):  # or else they were turned already
        inst.set_montage(montage, on_missing="ignore", verbose="error")


def _rows(struct: Any) -> list[Event]:
    """Turn a MATLAB struct array, as pymatreader gives it, into plain values."""
    if not isinstance(struct, dict) or "latency" not in struct:
        return []
    if np.isscalar(struct["latency"]):
        return [{key: _plain(value) for key, value in struct.items()}]
    columns = [map(_plain, values) for values in struct.values()]
    return [dict(zip(struct, row, strict=True)) for row in zip(*columns, strict=True)]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(one) for one in value] or None
    if isinstance(value, float) and np.isnan(value):
        return None
    return (
        value if value is None or isinstance(value, str | int | float) else str(value)
    )


def _extras(event: Event) -> Event:
    return {
        f"event_{key}" if key in _RESERVED_BY_MNE else key: (
            json.dumps(value) if isinstance(value, list) else value
        )
        for key, value in event.items()
        if key not in _OWN_FIELDS and value is not None
    }


def _add_extras(raw: mne.io.BaseRaw, events: list[Event]) -> None:
    if not any(extras := [_extras(event) for event in events]):
        return
    # MNE sorts and crops these as it did its own, so the two lists match.
    known, sfreq = raw.annotations, raw.info["sfreq"]
    onsets = [(event["latency"] - 1) / sfreq for event in events]
    durations = [(event.get("duration") or 0) / sfreq for event in events]
    marks = mne.Annotations(onsets, durations, "", extras=extras)
    matched = raw.set_annotations(marks, emit_warning=False).annotations.extras
    raw.set_annotations(known).annotations.extras = matched


def _add_metadata(epochs: mne.BaseEpochs, events: list[Event]) -> None:
    """Describe each epoch by its event that is nearest to time zero."""
    zero, count = -epochs.tmin * epochs.info["sfreq"], len(epochs.times)
    rows: list[Event] = [{}] * len(epochs)
    for event in sorted(events, key=lambda e: -abs((e["latency"] - 1) % count - zero)):
        if 1 <= (event.get("epoch") or 0) <= len(epochs):
            rows[int(event["epoch"]) - 1] = _extras(event)
    if {key for row in rows for key in row} - {"urevent"} and find_spec("pandas"):
        import pandas

        epochs.metadata = pandas.DataFrame(rows)


def write_eeglab(inst: Any, path: Path) -> None:
    """Write loaded Epochs, or a loaded Raw that starts at time zero."""
    import eeglabio.epochs
    import eeglabio.raw

    data, sfreq, names = loaded_data(inst), inst.info["sfreq"], inst.ch_names
    placed = has_position(inst.info)
    x, y, z = np.array([channel["loc"][:3] for channel in inst.info["chs"]]).T
    positions = np.c_[y, -x, z] if placed.any() else None  # x to the nose, y left
    kept = json.loads(recall(inst, "eeglab") or "{}")
    if isinstance(inst, mne.io.BaseRaw):
        eeglabio.raw.export_set(str(path), data, sfreq, names, positions)
        events = _raw_events(inst, kept.get("arrays", ()))
        fields = load_fields(path) | {"xmax": inst.times[-1]}
    else:
        times = inst.events, inst.tmin, inst.tmax
        eeglabio.epochs.export_set(
            str(path), data, sfreq, *times, names, inst.event_id, positions
        )
        fields = load_fields(path)
        is_same = kept.get("shape") == [len(inst), len(inst.times)]
        events = (is_same and kept["event"]) or _epoch_events(inst, fields["event"])
        fields["epoch"] = _struct(_epochs(inst, events))
    fields |= {"event": _struct(events), "urevent": _struct(kept.get("urevent", []))}

    # A channel without a position has empty coordinates. Zeros are the vertex.
    chanlocs = fields["chanlocs"].ravel()
    keys = [key for key in chanlocs.dtype.names if key not in ("labels", "type")]
    fields["chanlocs"] = _struct(
        [
            {"labels": names[i], "type": kind.upper()}
            | {key: chanlocs[key][i] if placed[i] else None for key in keys}
            for i, kind in enumerate(inst.get_channel_types())
        ]
    )
    # MNE truncates a trigger's value, so 32 bits must not round it downwards.
    for index in mne.pick_types(inst.info, stim=True, exclude=()):
        row, true = fields["data"][index], data[..., index, :].T
        is_low = np.abs(row.astype(float) / MICROVOLTS) <= np.abs(true)
        row[is_low] = np.nextafter(row, 2 * row)[is_low]
    save_fields(path, fields)


def load_fields(path: Path) -> dict[str, Any]:
    """Read the fields of a file that we have written."""
    from scipy.io import loadmat

    return {key: value for key, value in loadmat(path).items() if key[0] != "_"}


def save_fields(path: Path, fields: Mapping[str, Any]) -> None:
    """Write the fields of a file."""
    from scipy.io import savemat

    savemat(path, fields, appendmat=False, long_field_names=True)


def _raw_events(raw: mne.io.BaseRaw, arrays: Sequence[str]) -> list[Event]:
    marks, sfreq, events = raw.annotations, raw.info["sfreq"], []
    joins: set[float] = set()
    marked: set[float] = set()
    for mark in marks:
        # MNE rounds onsets to microseconds, and EEGLAB's latencies index samples.
        sample, text = mark["onset"] * sfreq, str(mark["description"])
        if abs(sample - round(2 * sample) / 2) < 1e-6 * sfreq:
            sample = round(2 * sample) / 2
        event = {
            "type": text,
            "latency": sample + 1,
            "duration": mark["duration"] * sfreq,
        }
        events.append(event | _fields(mark["extras"], arrays))
        if text.casefold().startswith(_JOINS):
            (marked if text.startswith("boundary") else joins).add(
                np.floor(sample + 0.5)
            )
    # EEGLAB knows a join only by this type, which lies between two samples.
    events += [
        {"type": "boundary", "latency": sample + 0.5, "duration": 0}
        for sample in joins - marked - {0}
    ]
    return sorted(events, key=lambda event: event["latency"])


def _epoch_events(epochs: mne.BaseEpochs, written: Array) -> list[Event]:
    """Add the metadata to the one event that eeglabio writes for each epoch."""
    events = [{k: event[k].item() for k in _OWN_FIELDS} for event in written.ravel()]
    if epochs.metadata is not None:
        for event, row in zip(events, epochs.metadata.to_dict("records"), strict=True):
            event |= _fields({key: _plain(value) for key, value in row.items()})
    return events


def _epochs(epochs: mne.BaseEpochs, events: list[Event]) -> list[Event]:
    """List each epoch's events, with latencies in milliseconds from time zero."""
    keys = [
        key for key in dict.fromkeys(k for e in events for k in e) if key != "epoch"
    ]
    rows: list[Event] = [
        {"event": []} | {f"event{key}"[:_FIELD_LENGTH]: () for key in keys}
        for _ in epochs.events
    ]
    step = 1e3 / epochs.info["sfreq"]
    for number, event in enumerate(events, 1):
        index = int(event["epoch"]) - 1
        sample = event["latency"] - 1 - index * len(epochs.times)
        times = {"latency": sample * step + 1e3 * epochs.tmin}
        times["duration"] = (event.get("duration") or 0) * step
        rows[index]["event"].append(number)
        for key in keys:
            rows[index][f"event{key}"[:_FIELD_LENGTH]] += ((event | times).get(key),)
    return rows


def _fields(extras: Mapping[str, Any], arrays: Sequence[str] = ()) -> Event:
    """Give an event's further fields names that MATLAB takes."""
    fields: Event = {}
    for key, value in extras.items():
        if key in arrays and isinstance(value, str) and value.startswith("["):
            value = json.loads(value)
        name = re.sub(r"\W", "_", ascii_name(str(key)))
        if name.removeprefix("event_") in _RESERVED_BY_MNE:
            name = name.removeprefix("event_")
        if name in _OWN_FIELDS or not name[:1].isalpha():
            name = f"event_{name}"
        name = name[: _FIELD_LENGTH - 8]
        while name in fields:
            name += "_"
        fields[name] = value
    return fields


def _struct(rows: Sequence[Event]) -> Array:
    """Make a MATLAB struct array. What a row lacks is empty."""
    if not rows:
        return np.zeros((0, 0))
    keys = dict.fromkeys(key for row in rows for key in row)
    struct = np.empty(len(rows), [(key, object) for key in keys])
    for index, row in enumerate(rows):
        for key in keys:
            struct[key][index] = _matlab(row.get(key))
    return struct


def _matlab(value: Any) -> Any:
    """Make doubles of numbers, and cell arrays of tuples and of mixed lists."""
    if value is None:
        return np.zeros((0, 0))
    if isinstance(value, list) and all(isinstance(x, int | float) for x in value):
        return np.array(value, float)
    if isinstance(value, list | tuple):
        return np.fromiter(map(_matlab, value), object, len(value))
    return float(value) if isinstance(value, int) else value
