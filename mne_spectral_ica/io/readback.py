"""Reading a written file back: whether it is whole, and what it could not hold."""

import warnings
from datetime import timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import log_level, one_line
from .._mne_private import loaded_data
from ..recording.channels import name_some
from ..recording.limits import CHUNK_VALUES
from ._edf import complete_edf
from ._eeglab_file import load_fields
from .details import is_voltage, true_date, units


def check_whole(path: Path, inst: Any) -> None:
    """Read an exported file to its end, and raise OSError unless it holds all of inst.

    A full disk can cut a file short without any error from its writer.
    """
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_times = inst.n_times if is_raw else len(inst.events) * len(inst.times)
    try:
        with warnings.catch_warnings(), log_level("warning"):
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Invalid tag|Number of records|MarkerFile")
            count, found = _read_through(path, inst)
    except MemoryError:
        raise
    except Exception as error:  # the readers raise many kinds on a part of a file
        cause = one_line(error).strip(" .") or type(error).__name__
    else:
        is_padded = path.suffix == ".edf" and found > n_times
        if count == len(inst.ch_names) and (found == n_times or is_padded):
            return
        cause = (
            f"it has {found} samples of {count} channels, in place of {n_times} of "
            f"{len(inst.ch_names)}"
        )
    raise OSError(f"{path.name} was not written whole: {cause}")


def _read_through(path: Path, inst: Any) -> tuple[int, int]:
    """Count the channels and the samples that can be read."""
    if path.suffix == ".set":
        fields = load_fields(path)
        # A file that ends between two fields lacks the last of them.
        if "urevent" not in fields or ("icaact" in fields and "reject" not in fields):
            raise ValueError("its last fields are missing")
        return len(fields["data"]), fields["data"][0].size
    if not isinstance(inst, mne.io.BaseRaw):
        epochs = mne.read_epochs(path, proj=False, preload=False)
        return len(epochs.ch_names), sum(epoch.shape[1] for epoch in epochs)
    if path.suffix == ".fif":
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes")
    else:
        raw = mne.io.read_raw(path)
    if path.suffix == ".vhdr":
        markers = path.with_suffix(".vmrk").read_text("utf-8")
        if markers.count("\nMk") <= len(inst.annotations) or markers[-1] != "\n":
            raise ValueError("markers are missing")
    step = max(CHUNK_VALUES // len(raw.ch_names), 1)
    for start in range(0, raw.n_times, step):
        raw.get_data(start=start, stop=min(start + step, raw.n_times))
    return len(raw.ch_names), raw.n_times


def list_losses(inst: Any, path: Path, has_sidecars: bool) -> list[str]:
    """List what an EDF, BrainVision or EEGLAB file lacks of what was written to it."""
    back, lost = None, []
    if isinstance(inst, mne.io.BaseRaw):
        with log_level("error"):
            back = mne.io.read_raw(path)
            if path.suffix == ".edf":
                complete_edf(back, path)
            lost += _lost_names(inst, back) + _lost_values(inst, back, path)
    date, stored = true_date(inst), back.info["meas_date"] if back else None
    if date and not (stored and abs(stored - date) < timedelta(seconds=1)):
        lost.append(f"the date, {date:%Y-%m-%d %H:%M:%S}")
    if "meg" in inst:
        lost.append("the description of MEG sensors")
    if any(not projector["active"] for projector in inst.info["projs"]):
        lost.append("the projectors that are not applied yet")
    if path.suffix == ".set":
        stated = zip(inst.ch_names, units(inst), strict=True)
        if names := [name for name, u in stated if u.text and not is_voltage(u)]:
            lost.append(
                f"the units of {name_some(names)}, whose values are multiplied by a "
                "million, as volts are"
            )
    if has_sidecars:
        return lost
    if inst.info["bads"]:
        lost.append(f"the marks of the bad channels {name_some(inst.info['bads'])}")
    if back is None:
        lost.append("the events' codes and times in the recording, only their names")
        return lost + (["the annotations of epochs"] if inst.annotations else [])
    if texts := _lost_annotations(inst, back):
        lost.append(f"the annotations {name_some(texts)} as they are")
    pairs = [sum(map(bool, one.annotations.ch_names)) for one in (inst, back)]
    if pairs[1] < pairs[0]:
        lost.append("the channels that annotations belong to")
    fields = {key for extras in inst.annotations.extras for key in extras} - {"urevent"}
    if fields and path.suffix != ".set":
        lost.append(f"the events' fields {name_some(sorted(fields))}")
    return lost


def _lost_names(raw: mne.io.BaseRaw, back: mne.io.BaseRaw) -> list[str]:
    pairs = zip(raw.ch_names, back.ch_names, strict=True)
    if not (new := {old: name for old, name in pairs if old != name}):
        return []
    return [f"the names {name_some(new)}, which became {name_some(new.values())}"]


def _lost_annotations(raw: mne.io.BaseRaw, back: mne.io.BaseRaw) -> list[str]:
    stored, tolerance, lost = back.annotations, 1.01 / raw.info["sfreq"], set()
    for mark in raw.annotations:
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


def _lost_values(raw: mne.io.BaseRaw, back: mne.io.BaseRaw, path: Path) -> list[str]:
    """Compare the samples of the formats that are written from memory."""
    if not raw.preload:
        return []
    data, lost, coarse = loaded_data(raw), [], []
    is_edf = path.suffix == ".edf"
    if is_edf and not np.isfinite(data).all():
        lost.append("missing values, which became each channel's median")
    written, read = units(raw), units(back)
    picks = mne.pick_types(raw.info, stim=True, exclude=())
    picks = np.arange(len(data)) if is_edf else picks
    stored = back.get_data(picks, 0, raw.n_times) if len(picks) else []
    kinds = raw.get_channel_types()
    for index, found in zip(picks, stored, strict=True):
        is_finite = np.isfinite(data[index])
        row, found = data[index][is_finite], found[is_finite]
        if kinds[index] == "stim" and not (row % 1).any():
            is_coarse = (found.astype(int) != row).any()
        elif len(row) > 1:
            if not is_voltage(written[index]) and not is_voltage(read[index]):
                found = found * written[index].size
            # Rounding matters when it nears the change from sample to sample.
            change = np.median(np.abs(np.diff(row)))
            is_coarse = np.abs(found - row).max() > change / 6 > 0
        else:
            is_coarse = False
        coarse += [raw.ch_names[index]] * bool(is_coarse)
    if coarse:
        bits = 16 if is_edf else 32
        lost.append(
            f"{name_some(coarse)} exactly, whose range does not suit {bits} bits"
        )
    return lost
