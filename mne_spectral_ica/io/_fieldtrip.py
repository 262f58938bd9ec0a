"""FieldTrip's files, with the arguments that MNE's readers demand filled in."""

import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._mne_private import loaded_data
from ..recording.channels import name_some
from ._sampling import ReaderError, eeg_scale

_REMARKS = "Importing FieldTrip data without|Cannot guess the correct type|The supplied"


def read_fieldtrip(
    path: Path,
    info: str | None = None,
    data_name: str | None = None,
    trialinfo_column: int = 0,
    unit: str | float | None = None,
) -> tuple[Any, list[str]]:
    """Read a Raw, or Epochs if there are several trials.

    ``info`` is the path of the original recording, which describes the sensors.
    """
    structures = find_structures(path)
    if not structures:
        raise ReaderError(
            "This MATLAB file holds no FieldTrip structure with the fields trial and "
            "label. Save the recording from FieldTrip or from EEGLAB."
        )
    if data_name is None and len(structures) == 1:
        (data_name,) = structures
    if data_name not in structures:
        raise ReaderError(
            f"The file holds the recordings {name_some(structures)}. Choose one with "
            "--reader-option data_name=NAME."
        )
    structure = structures[data_name]
    sensors = None if info is None else mne.io.read_raw(info).info
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _REMARKS)
        trials = structure["trial"]
        if np.ndim(trials[0]) == 2 and len(trials) > 1:
            if len({np.shape(trial) for trial in trials}) > 1:
                raise ReaderError(
                    "The trials differ in length. Cut them to one length."
                )
            inst = mne.read_epochs_fieldtrip(path, sensors, data_name, trialinfo_column)
        else:
            inst = mne.io.read_raw_fieldtrip(path, sensors, data_name)
    notes = []
    if sensors is None and not {"elec", "grad"} & set(structure):
        kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        untyped = {name: "eeg" for name, kind in kinds if kind == "misc"}
        inst.set_channel_types(untyped, on_unit_change="ignore")
        notes.append("The file describes no sensors, so its channels are taken as EEG.")
    _convert_to_volts(inst, structure.get("hdr"), unit)
    return inst, notes


def find_structures(path: Path) -> dict[str, dict[str, Any]]:
    """Return the variables of a MATLAB file that are FieldTrip recordings."""
    from pymatreader import read_mat

    return {
        name: value
        for name, value in read_mat(path, ignore_fields=["previous"]).items()
        if isinstance(value, dict) and {"trial", "label"} <= set(value)
    }


def _convert_to_volts(inst: Any, header: Any, unit: str | float | None) -> None:
    """FieldTrip keeps the unit of the original file, and MNE takes it for volts."""
    picks = mne.pick_types(inst.info, eeg=True, eog=True, ecg=True, exclude=())
    if "eeg" not in inst:
        return
    header = header if isinstance(header, dict) else {}
    units = dict(zip(header.get("label", ()), header.get("chanunit", ()), strict=False))
    stated = [units.get(inst.ch_names[index]) for index in picks]
    data = loaded_data(inst)
    data[..., picks, :] *= eeg_scale(data[..., picks, :], unit, stated)
