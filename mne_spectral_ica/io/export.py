"""Writing a recording in another format, and saying what that format cannot hold.

MNE's exporters do the writing. The file is then read back and compared with the
recording, so that the warnings tell what was really lost.
"""

import re
import tempfile
import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import log_level, warn
from .._mne_private import loaded_data
from .._typing import Array
from ..recording.channels import name_some
from ..recording.limits import CHUNK_VALUES
from .channels import ascii_name
from .extras import require
from .memory import check_memory, count_values

# The files of each format. The first is the one to open.
EXTENSIONS: dict[str, tuple[str, ...]] = {
    "fif": (".fif",),
    "edf": (".edf",),
    "brainvision": (".vhdr", ".vmrk", ".eeg"),
    "eeglab": (".set",),
}
_PACKAGES = {"edf": "edfio", "brainvision": "pybv", "eeglab": "eeglabio"}
_TITLES = {"fif": "FIF", "edf": "EDF", "brainvision": "BrainVision", "eeglab": "EEGLAB"}
_EDF_NAME_LENGTH, _EDF_STEPS, _EDF_YEARS = 16, 2**16 - 2, range(1985, 2085)
_MATLAB_BYTES = 2**31
_PIECE_VALUES = 2**21  # samples x channels of BrainVision that are written at a time
# How many copies of the samples, as 64-bit numbers, a writer holds.
_COPIES = {"edf": 4, "eeglab": 4}
_MARKER_TYPES = "New Segment|Bad Interval|SyncStatus|Stimulus|Response|Time 0|Scanner"
# What the exporters say of things that are dealt with here.
_REMARKS = (
    "Encountered data in|Encountered unsupported|.*non-integer sampling rate|"
    "Raw instance has unapplied proj|Epochs instance has unapplied proj"
)


def check_exporter(fmt: str) -> None:
    """Say which package a format needs, if it is missing."""
    if fmt in _PACKAGES:
        require(_PACKAGES[fmt], f"Writing {_TITLES[fmt]}")


def check_export(inst: Any, fmt: str) -> None:
    """Refuse, before any work, a recording that a format cannot hold at all."""
    check_exporter(fmt)
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if not is_raw and fmt in ("edf", "brainvision"):
        raise ValueError(
            f"{_TITLES[fmt]} cannot hold epochs. Choose --format eeglab or fif."
        )
    if fmt == "edf" and "meg" in inst:
        raise ValueError(
            "EDF cannot hold values as small as MEG's. Choose --format fif."
        )
    if fmt == "eeglab" and 4 * count_values(inst) >= _MATLAB_BYTES:
        raise ValueError(
            "MNE writes EEGLAB files of up to 2 GB, and this one would be larger. "
            "Choose --format brainvision, which EEGLAB imports, or fif."
        )
    if fmt in _COPIES:
        check_memory(
            _COPIES[fmt] * 8 * count_values(inst),
            f"{_TITLES[fmt]} is written from the whole recording at once",
            "Choose --format fif, which is written piece by piece",
        )


def export(
    inst: Any, path: Path, fmt: str, has_sidecars: bool = False, original: Any = None
) -> list[str]:
    """Write a recording, and return notes. EDF and EEGLAB load its samples.

    With ``has_sidecars``, other files hold the events and describe the channels. An
    ``original`` has the same trigger channels, and is quicker to read.
    """
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if fmt == "fif":
        _save_fif(inst, path)
        return []
    notes = []
    if fmt != "brainvision":
        inst.load_data()
    if is_raw:
        plain = _plain_raw(inst)
        source = inst if original is None else original
        if not has_sidecars and (count := _annotate_triggers(plain, source)):
            notes.append(f"{count} events of trigger channels are also annotations.")
    else:  # MNE would place annotations by their time in the original recording
        plain = inst.copy().set_annotations(None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _REMARKS)
        if fmt == "edf":
            _write_edf(plain, path)
        elif fmt == "brainvision":
            _write_brainvision(inst, plain, path)
        else:
            plain.export(path, fmt, overwrite=True)
    with log_level("error"):
        back = mne.io.read_raw(path) if is_raw else mne.read_epochs_eeglab(path)
        lost = _lost(inst, plain, back, has_sidecars)
        if fmt == "edf":
            lost += _lost_in_edf(plain, back)
    if lost:
        warn(f"{_TITLES[fmt]} cannot hold {'; '.join(lost)}. FIF can.")
    if fmt != "eeglab" and not has_sidecars:
        notes.append(f"The {_TITLES[fmt]} file holds no channel types or positions.")
    return notes


def _save_fif(inst: Any, path: Path) -> None:
    is_double = isinstance(inst, mne.io.BaseRaw) and inst.orig_format == "double"
    inst.save(path, fmt="double" if is_double else "single")
    texts = [*(inst.annotations.description if inst.annotations else ())]
    texts += getattr(inst, "event_id", ())
    if changed := sorted({str(t) for t in texts if re.search(r"[^\0-\xff]", t)}):
        example = changed[0].encode("latin-1", "xmlcharrefreplace").decode("latin-1")
        warn(
            f"FIF holds only Latin-1 text, so the annotations {name_some(changed)} are "
            f"stored as in {example!r}. html.unescape restores them, and the other "
            "choices of --format keep them."
        )


def _plain_raw(raw: mne.io.BaseRaw) -> mne.io.RawArray:
    """Return a Raw of the same samples that starts at time zero, as these formats do.

    It also forgets the original file, by whose units and name MNE's exporters would
    scale some channels and drop others. Samples that are not loaded become zeros, which
    take no memory.
    """
    shape = len(raw.ch_names), raw.n_times
    data = loaded_data(raw) if raw.preload else np.broadcast_to(0.0, shape)
    plain = mne.io.RawArray(data, raw.info, verbose="error")
    if date := raw.info["meas_date"]:
        plain.set_meas_date(date + timedelta(seconds=raw.first_time))
    marks = raw.annotations
    onsets = marks.onset - raw.first_time
    return plain.set_annotations(
        mne.Annotations(
            onsets, marks.duration, marks.description, None, marks.ch_names
        ),
        emit_warning=False,
    )


def _trigger_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Name the trigger channels, or only the one that sums up the others."""
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=())]
    return [name for name in ("STI101", "STI 014") if name in names][:1] or names


def _triggers(raw: mne.io.BaseRaw, name: str) -> tuple[Array, Array]:
    """Return the samples at which a trigger channel takes a new code, and the codes."""
    found = []
    for start in range(0, raw.n_times, CHUNK_VALUES):
        first, stop = max(start - 1, 0), min(start + CHUNK_VALUES, raw.n_times)
        codes = np.nan_to_num(raw.get_data([name], first, stop)[0]).astype(np.int64)
        if name == "Status":  # BioSemi's higher bits tell the state of the amplifier
            codes &= 0xFFFF
        samples = np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != 0)) + 1
        found.append([first + samples, codes[samples]])
    samples, codes = np.hstack(found)
    return samples, codes


def _annotate_triggers(raw: mne.io.BaseRaw, source: mne.io.BaseRaw) -> int:
    """Annotate triggers, as the programs that read these formats look only there."""
    count, sfreq = 0, raw.info["sfreq"]
    known = np.round(raw.annotations.onset * sfreq)
    for name in _trigger_channels(raw):
        samples, codes = _triggers(source, name)
        # Noise is no trigger, and some readers have annotated the triggers already.
        if len(samples) < raw.n_times / 10 and not np.isin(samples, known).all():
            raw.annotations.append(samples / sfreq, 0, [str(code) for code in codes])
            count += len(samples)
    return count


def _write_edf(plain: mne.io.RawArray, path: Path) -> None:
    data, info, marks = plain.get_data(), plain.info.copy(), plain.annotations.copy()
    for row in data:
        if not (is_finite := np.isfinite(row)).all():
            row[~is_finite] = np.median(row[is_finite]) if is_finite.any() else 0
    # Readers truncate a trigger's value, so it must not be rounded downwards.
    for row in (data[i] for i in mne.pick_types(info, stim=True, exclude=())):
        row += (row > row.min()) * np.ptp(row) / _EDF_STEPS
    # EDF holds whole records of about a second.
    if n_added := -plain.n_times % max(int(info["sfreq"]), 1):
        data = np.pad(data, ((0, 0), (0, n_added)), "edge")
        marks.append(plain.duration, n_added / info["sfreq"], "BAD_ACQ_SKIP")
        warn(
            f"EDF holds whole seconds, so the last value is repeated for "
            f"{n_added / info['sfreq']:.3g} s, annotated as BAD_ACQ_SKIP."
        )
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(marks, emit_warning=False)
    raw.rename_channels(_short_names(raw.ch_names))
    if info["meas_date"] and info["meas_date"].year not in _EDF_YEARS:
        raw.set_meas_date(None)
    for details in (raw.info["subject_info"] or {}, raw.info["device_info"] or {}):
        for key, value in details.items():
            if isinstance(value, str):  # EDF's fields are ASCII, with spaces between
                details[key] = "_".join(ascii_name(value).split())[:_EDF_NAME_LENGTH]
    raw.export(path, "edf", physical_range="channelwise", overwrite=True)


def _short_names(names: list[str]) -> dict[str, str]:
    renamed: dict[str, str] = {}
    for name in (name for name in names if len(name) > _EDF_NAME_LENGTH):
        new, copies = name[:_EDF_NAME_LENGTH].strip(), 1
        while new in names or new in renamed.values():
            copies += 1
            new = f"{name[: _EDF_NAME_LENGTH - 1 - len(str(copies))]}~{copies}"
        renamed[name] = new
    return renamed


def _write_brainvision(raw: mne.io.BaseRaw, plain: mne.io.RawArray, path: Path) -> None:
    """Export piece by piece. The file is only samples in order, so pieces join up."""
    step = max(_PIECE_VALUES // len(raw.ch_names), 1)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        later = Path(folder, "piece.vhdr")
        for start in range(0, raw.n_times, step):
            data = raw.get_data(start=start, stop=min(start + step, raw.n_times))
            piece = mne.io.RawArray(data, plain.info, verbose="error")
            piece.export(later if start else path, "brainvision", overwrite=True)
            if start:
                with path.with_suffix(".eeg").open("ab") as file:
                    file.write(later.with_suffix(".eeg").read_bytes())

    # The exporter would round times down, and make comments of bad spans and joins.
    marks, sfreq = plain.annotations, plain.info["sfreq"]
    starts = np.round(marks.onset * sfreq).clip(0, plain.n_times - 1)
    lengths = np.minimum(np.round(marks.duration * sfreq), plain.n_times - starts)
    lines = path.with_suffix(".vmrk").read_text("utf-8").splitlines()
    count = sum(line.startswith("Mk") for line in lines)
    for start, length, text in zip(starts, lengths, marks.description, strict=True):
        count += 1
        lines.append(f"Mk{count}={_marker(text)},{start + 1:.0f},{length:.0f},0")
    path.with_suffix(".vmrk").write_text("\n".join([*lines, ""]), "utf-8")


def _marker(description: str) -> str:
    """Return the type and the text of a BrainVision marker."""
    text = " ".join(description.splitlines()).replace(",", r"\1")
    if typed := re.match(f"({_MARKER_TYPES}|Comment)/(.*)", text):
        return f"{typed[1]},{typed[2]}"
    if text.lower().startswith("bad"):
        return f"Bad Interval,{text}"
    is_join = text.lower().startswith(("edge", "boundary"))
    return f"{'New Segment' if is_join else 'Comment'},{text}"


def _lost(inst: Any, plain: Any, back: Any, has_sidecars: bool) -> list[str]:
    """List what a file lacks. ``plain`` was written, and ``back`` is read from it."""
    lost = []
    if names := [name for name in inst.ch_names if name not in back.ch_names]:
        is_renamed = len(back.ch_names) == len(inst.ch_names)
        new = [name for name in back.ch_names if name not in inst.ch_names]
        lost.append(
            f"the names {name_some(names)}, which became {name_some(new)}"
            if is_renamed
            else f"the channels {name_some(names)}"
        )
    date, stored = plain.info["meas_date"], back.info["meas_date"]
    if date and not (stored and abs(stored - date) < timedelta(seconds=1)):
        lost.append(f"the date, {date:%Y-%m-%d %H:%M:%S}")
    if "meg" in inst:
        lost.append("the description of MEG sensors")
    if any(not projector["active"] for projector in inst.info["projs"]):
        lost.append("the projectors that are not applied yet")
    if has_sidecars:
        return lost
    if inst.info["bads"]:
        lost.append(f"the marks of the bad channels {name_some(inst.info['bads'])}")
    if not isinstance(inst, mne.io.BaseRaw):
        lost.append("the events' codes and times in the recording, only their names")
        lost += ["the annotations of epochs"] if inst.annotations else []
        return lost + (["the metadata"] if inst.metadata is not None else [])
    if texts := _lost_annotations(plain, back):
        lost.append(f"the annotations {name_some(texts)} as they are")
    pairs = [sum(map(bool, one.annotations.ch_names)) for one in (plain, back)]
    if pairs[1] < pairs[0]:
        lost.append("the channels that annotations belong to")
    return lost


def _lost_annotations(plain: mne.io.BaseRaw, back: mne.io.BaseRaw) -> list[str]:
    stored, tolerance, lost = back.annotations, 1.01 / plain.info["sfreq"], set()
    for mark in plain.annotations:
        near = slice(
            *np.searchsorted(stored.onset, mark["onset"] + [-tolerance, tolerance])
        )
        is_as_long = np.abs(stored.duration[near] - mark["duration"]) < tolerance
        # BrainVision puts a type before each text, and pads a stimulus's number.
        text = mark["description"].replace(" ", "")
        found = [one.replace(" ", "") for one in stored.description[near][is_as_long]]
        if not any(one.endswith(text) for one in found):
            lost.add(str(mark["description"]))
    return sorted(lost)


def _lost_in_edf(plain: mne.io.BaseRaw, back: mne.io.BaseRaw) -> list[str]:
    """List what 16 bits cannot hold."""
    data, lost, coarse = loaded_data(plain), [], []
    if not np.isfinite(data).all():
        lost.append("missing values, which became each channel's median")
    for index, kind in enumerate(plain.get_channel_types()):
        row = data[index][np.isfinite(data[index])]
        if kind == "stim" and len(row):
            stored = back.get_data([index])[0, : plain.n_times]
            is_coarse = (
                stored.astype(int) != np.nan_to_num(data[index]).astype(int)
            ).any()
        elif len(row) > 1:
            # Rounding matters when a step nears the change from sample to sample.
            change = np.median(np.abs(np.diff(row)))
            is_coarse = np.ptp(row) / _EDF_STEPS > change / 3 > 0
        else:
            is_coarse = False
        coarse += [plain.ch_names[index]] if is_coarse else []
    if coarse:
        lost.append(f"{name_some(coarse)} exactly, whose range is too wide for 16 bits")
    return lost
