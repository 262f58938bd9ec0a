"""Writing a recording in another format, and saying what that format cannot hold.

The file is read back and compared with the recording, so that a part of it never
counts as written, and the warnings tell what was really lost.
"""

import copy
import re
from datetime import timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._mne_private import ComputedRaw, loaded_data
from .._typing import Array
from ..recording.channels import name_some
from ..recording.limits import CHUNK_VALUES
from ..recording.triggers import with_triggers
from ._brainvision import write_brainvision
from ._edf import write_edf
from ._eeglab_file import write_eeglab
from .details import fif_unit, recall, true_date, units
from .extras import require
from .memory import check_memory, count_values
from .readback import check_whole, list_losses

# The files of each format. The first is the one to open.
EXTENSIONS: dict[str, tuple[str, ...]] = {
    "fif": (".fif",),
    "edf": (".edf",),
    "brainvision": (".vhdr", ".vmrk", ".eeg"),
    "eeglab": (".set",),
}
_PACKAGES = {"edf": "edfio", "brainvision": "pybv", "eeglab": "eeglabio"}
_TITLES = {"fif": "FIF", "edf": "EDF", "brainvision": "BrainVision", "eeglab": "EEGLAB"}
_MATLAB_BYTES = 2**31
_PIECE_VALUES = 2**21  # samples x channels of BrainVision that are written at a time
# How many copies of the samples, as 64-bit numbers, a writer holds.
_COPIES = {"edf": 4, "eeglab": 4}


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
            "EEGLAB files are written up to 2 GB, and this one would be larger. "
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
    ``original`` has the same trigger channels, and is quicker to read. Raises
    OSError if the file does not read back whole.
    """
    if fmt == "fif":
        _save_fif(inst, path)
        return []
    notes, lost = [], []
    if isinstance(inst, mne.io.BaseRaw):
        plain = _from_time_zero(inst if fmt == "brainvision" else inst.load_data())
        source = inst if original is None else original
        if not has_sidecars and (count := _annotate_triggers(plain, source)):
            notes.append(f"{count} events of trigger channels are also annotations.")
    else:
        plain = _with_whole_codes(inst.load_data())
    if fmt == "brainvision":
        write_brainvision(plain, path, _PIECE_VALUES)
    elif fmt == "eeglab":
        write_eeglab(plain.load_data(), path)
    elif cut := write_edf(plain.load_data(), path):
        lost.append(f"the units of {name_some(cut)}, which are cut to 8 characters")
    check_whole(path, plain)
    if lost := list_losses(plain, path, has_sidecars) + lost:
        fif_can = not recall(inst, "date") and "the units of" not in "".join(lost)
        warn(f"{_TITLES[fmt]} cannot hold {'; '.join(lost)}.{' FIF can.' * fif_can}")
    if fmt != "eeglab" and not has_sidecars:
        notes.append(f"The {_TITLES[fmt]} file holds no channel types or positions.")
    return notes


def _save_fif(inst: Any, path: Path) -> None:
    is_double = isinstance(inst, mne.io.BaseRaw) and inst.orig_format == "double"
    inst, stated, lost = _with_whole_codes(inst), recall(inst, "units") or {}, []
    auxiliary = mne.pick_types(
        inst.info,
        misc=True,
        resp=True,
        bio=True,
        gsr=True,
        temperature=True,
        exclude=(),
    )
    for index, unit in enumerate(units(inst)):
        channel = inst.info["chs"][index]
        if index in auxiliary and unit.text and channel["ch_name"] in stated:
            channel["unit"] = fif_unit(unit)
            if channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_NONE:
                lost.append(f"{channel['ch_name']} ({unit.text})")
    inst.save(path, fmt="double" if is_double else "single")
    check_whole(path, inst)
    if lost:
        warn(
            f"FIF cannot hold the units of {name_some(lost)}. The values are unchanged."
            " EDF and BrainVision keep the units."
        )
    if isinstance(inst, mne.io.BaseRaw) and inst.annotations:
        onsets = inst.annotations.onset
        error = np.abs(onsets.astype(np.float32) - onsets).max()
        if error * inst.info["sfreq"] > 0.5:
            warn(
                f"FIF holds times in 32 bits, so late annotations move by up to "
                f"{1e3 * error:.2g} ms. The other choices of --format keep them."
            )
    if date := recall(inst, "date"):
        warn(f"FIF cannot hold the date, {date:%Y-%m-%d %H:%M:%S}. BrainVision can.")
    texts = [*(inst.annotations.description if inst.annotations else ())]
    texts += getattr(inst, "event_id", ())
    if changed := sorted({str(t) for t in texts if re.search(r"[^\0-\xff]", t)}):
        example = changed[0].encode("latin-1", "xmlcharrefreplace").decode("latin-1")
        warn(
            f"FIF holds only Latin-1 text, so the annotations {name_some(changed)} are "
            f"stored as in {example!r}. html.unescape restores them, and the other "
            "choices of --format keep them."
        )


def _with_whole_codes(inst: Any) -> Any:
    """Return the same data under a copy of their info, with exact trigger codes.

    A calibration can turn 7 into 6.9999999, which ``mne.find_events`` reads as 6.
    """
    triggers = mne.pick_types(inst.info, stim=True, exclude=())
    is_raw = isinstance(inst, mne.io.BaseRaw)
    view = inst.copy() if len(triggers) and not is_raw else copy.copy(inst)
    view.info = inst.info.copy()
    if not len(triggers):
        return view
    for index in triggers:
        view.info["chs"][index].update(cal=1.0, range=1.0)
    if not is_raw:
        _round_codes(loaded_data(view.load_data()), triggers)
        return view
    return ComputedRaw(
        view, lambda start, stop: _round_codes(_piece(inst, start, stop), triggers)
    )


def _piece(raw: mne.io.BaseRaw, start: int, stop: int) -> Array:
    return np.array(raw.get_data(start=start, stop=stop))


def _round_codes(data: Array, triggers: Array) -> Array:
    """Round, in place, the triggers that miss a whole number only by 32 bits' error."""
    values = data[..., triggers, :]
    whole = np.rint(values)
    data[..., triggers, :] = np.where(np.isclose(values, whole, 1e-6, 0), whole, values)
    return data


def _from_time_zero(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a Raw of the same samples that starts at time zero, as files do."""
    source = _with_whole_codes(raw)
    shape = len(raw.ch_names), raw.n_times
    data = loaded_data(raw) if source.preload else np.broadcast_to(0.0, shape)
    plain = mne.io.RawArray(data, source.info, verbose="error")
    if not source.preload:
        plain = ComputedRaw(plain, lambda start, stop: _piece(source, start, stop))
    if date := true_date(raw):
        plain.set_meas_date(date + timedelta(seconds=raw.first_time))
    marks = raw.annotations
    columns = marks.onset - raw.first_time, marks.duration, marks.description
    moved = mne.Annotations(*columns, ch_names=marks.ch_names, extras=marks.extras)
    return plain.set_annotations(moved, emit_warning=False)


def _trigger_channels(raw: mne.io.BaseRaw) -> list[str]:
    """Name the trigger channels, or only the one that sums up the others."""
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=())]
    return [name for name in ("STI101", "STI 014") if name in names][:1] or names


def _triggers(raw: mne.io.BaseRaw, name: str) -> tuple[Array, Array]:
    """Return the samples at which a trigger channel takes a new code, and the codes."""
    found, raw = [], with_triggers(raw)
    for start in range(0, raw.n_times, CHUNK_VALUES):
        first, stop = max(start - 1, 0), min(start + CHUNK_VALUES, raw.n_times)
        values = _round_codes(raw.get_data([name], first, stop), np.array([0]))[0]
        codes = np.nan_to_num(values).astype(np.int64)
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
