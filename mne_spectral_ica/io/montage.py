"""Electrode positions for a recording, under the recording's own channel names."""

import os
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.channels import DigMontage

from ..recording.channels import name_some
from ..recording.electrodes import (
    builtin_montage_name,
    electrodes,
    standard_montage,
    standard_sites,
)
from ..recording.positions import has_position
from ._montage_file import read_montage_file

_KEYWORDS = ("auto", "none")


def check_montage(montage: Any) -> str:
    """Return a keyword, a built-in name, or the absolute path of a readable file."""
    if not isinstance(montage, str | os.PathLike):
        raise TypeError(
            "montage must be 'auto', 'none', the name of one of MNE's montages or a "
            f"path, got {montage!r}."
        )
    name = os.fspath(montage)
    if name in _KEYWORDS or builtin_montage_name(name):
        return name
    path = Path(name).expanduser()
    if not path.is_file():
        raise FileNotFoundError(
            f"The montage {name!r} is not a file, nor one of auto, none, "
            f"{', '.join(mne.channels.get_builtin_montages())}."
        )
    if contradicts_names(read_montage_file(path)):
        raise ValueError(
            f"{path} puts electrodes far from where their names say. Its x must point "
            "to the right ear, y to the nose and z up; or add rows for the nasion, LPA "
            "and RPA."
        )
    return os.path.abspath(path)


def montage_file(montage: str) -> Path | None:
    """Return the path that a checked montage stands for, if it is a file."""
    return Path(montage) if os.path.isabs(montage) else None


def set_positions(inst: Any, montage: str) -> list[str]:
    """Give the EEG channels positions, and return notes of where they came from."""
    eeg = mne.pick_types(inst.info, eeg=True, exclude=())
    names = [inst.ch_names[index] for index in eeg]
    if not names:
        return []
    if montage in _KEYWORDS and has_position(inst.info)[eeg].any():
        return ["Electrode positions are the file's own."]
    # A montage would replace the digitized head shape that MEG needs.
    if montage == "none" or (montage == "auto" and "meg" in inst and inst.info["dig"]):
        return ["The EEG channels have no positions."]
    path = montage_file(montage)
    if path is None:
        source = standard_montage("standard_1005" if montage == "auto" else montage)
    else:
        source = read_montage_file(path)
    known = source.get_positions()
    placed = _match(names, known["ch_pos"])
    # A few names of another system, such as BioSemi's A1 and C3, match by chance.
    if len(placed) <= len(names) / 2:
        if montage == "auto":
            return [
                "The file has no electrode positions, and its channel names are not "
                "those of the 10-05 system. Give --montage for maps and dipoles."
            ]
        raise ValueError(
            f"The montage {montage} has only {len(placed)} of the {len(names)} EEG "
            f"channels. It lacks {name_some(n for n in names if n not in placed)}, and "
            f"has {name_some(known['ch_pos'])}."
        )
    renamed = mne.channels.make_dig_montage(**known | {"ch_pos": placed})
    inst.set_montage(renamed, on_missing="ignore", verbose="error")
    origin = "the standard 10-05 montage" if montage == "auto" else montage
    return [
        f"Positions of {len(placed)} of {len(names)} EEG channels are from {origin}."
    ]


def _match(names: list[str], positions: dict[str, Any]) -> dict[str, Any]:
    """Give each channel its electrode's position, and no position twice."""
    theirs = {site: name for name, site in electrodes(list(positions)).items()}
    ours, placed, taken = electrodes(names), {}, set()
    for name in names:
        key = name if name in positions else theirs.get(ours.get(name, ""))
        if key is not None and np.isfinite(positions[key]).all():
            if tuple(positions[key]) not in taken:
                placed[name] = positions[key]
                taken.add(tuple(positions[key]))
    return placed


def contradicts_names(montage: DigMontage) -> bool:
    """Say whether a montage puts electrodes with standard names in the wrong places."""
    return agrees_with_names(montage) is False


def agrees_with_names(montage: DigMontage) -> bool | None:
    """Compare positions with their standard names. None means too few such names."""
    found = montage.get_positions()
    if all(found[landmark] is not None for landmark in ("nasion", "lpa", "rpa")):
        found = mne.channels.transform_to_head(montage).get_positions()
    positions, standard = found["ch_pos"], standard_sites()
    pairs = [
        (positions[name], standard[site])
        for name, site in electrodes(list(positions)).items()
        if site in standard and np.isfinite(positions[name]).all()
    ]
    if len(pairs) < max(8, len(positions) / 2):
        return None
    ours, theirs = np.swapaxes(pairs - np.mean(pairs, axis=0), 0, 1)
    sizes = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
    return not ((ours * theirs).sum(0) < 0.5 * sizes)[:2].any()
