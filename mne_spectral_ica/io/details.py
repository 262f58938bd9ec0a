"""What a file says of a recording, and MNE has no place for.

These details travel in ``info["temp"]``, which every copy keeps and no file stores,
from the reader through the cleaning to the writer.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from mne.io.constants import FIFF

from ._sampling import volts_per

_KEY = "mne_spectral_ica"
_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
RESERVED_FIELDS = ("description", "ch_names", "hed_string")
_FIF_SECONDS = range(-(2**31), 2**31)  # from 1970


class Unit(NamedTuple):
    """A channel's unit in a file. MNE's values are the file's times ``size``."""

    text: str
    size: float = 1.0


NO_UNIT, MICROVOLTS = Unit(""), Unit("µV", 1e-6)
_FIF_UNITS = {
    FIFF.FIFF_UNIT_V: MICROVOLTS,
    FIFF.FIFF_UNIT_S: Unit("µS", 1e-6),
    FIFF.FIFF_UNIT_CEL: Unit("°C"),
    FIFF.FIFF_UNIT_T: Unit("T"),
    FIFF.FIFF_UNIT_T_M: Unit("T/m"),
    FIFF.FIFF_UNIT_MOL: Unit("M"),
    FIFF.FIFF_UNIT_M: Unit("m"),
    FIFF.FIFF_UNIT_SEC: Unit("s"),
    FIFF.FIFF_UNIT_RAD: Unit("rad"),
    FIFF.FIFF_UNIT_PX: Unit("px"),
}


def recall(inst: Any, name: str) -> Any:
    """Return a detail, or None."""
    temp = inst.info.get("temp")
    return temp.get(_KEY, {}).get(name) if isinstance(temp, dict) else None


def remember(inst: Any, name: str, value: Any) -> None:
    """Keep a detail with a recording that we have read."""
    temp = inst.info.get("temp") or {}
    inst.info["temp"] = temp | {_KEY: temp.get(_KEY, {}) | {name: value}}


def rename_channels(inst: Any, names: Mapping[str, str]) -> None:
    """Rename channels in place. They keep their units."""
    inst.rename_channels(dict(names))
    if stated := recall(inst, "units"):
        remember(inst, "units", {names.get(n, n): unit for n, unit in stated.items()})


def units(inst: Any) -> list[Unit]:
    """Return the unit in which to write each channel: that of its file, if known."""
    stated, found = recall(inst, "units") or {}, []
    for channel, kind in zip(inst.info["chs"], inst.get_channel_types(), strict=True):
        unit = stated.get(channel["ch_name"])
        if kind == "stim":
            unit = NO_UNIT
        elif unit is None or (not unit.text and kind in (*_ELECTRODES, "eog")):
            unit = _FIF_UNITS.get(channel["unit"], NO_UNIT)
        elif kind in _ELECTRODES and is_voltage(unit):
            unit = MICROVOLTS
        found.append(unit)
    return found


def is_voltage(unit: Unit) -> bool:
    """Say whether MNE holds a channel of this unit in volts."""
    return volts_per(unit.text) == unit.size


def fif_unit(unit: Unit) -> int:
    """Return FIF's code for a unit, or the code for none."""
    text = unit.text.replace("uS", "µS").replace("degC", "°C")
    unit = MICROVOLTS if is_voltage(unit) else Unit(text, unit.size)
    codes = {known: code for code, known in _FIF_UNITS.items()}
    return codes.get(unit, FIFF.FIFF_UNIT_NONE)


def extra_name(field: str) -> str:
    """Name an event's further field so that an annotation's extras can hold it."""
    return f"event_{field}" if field in RESERVED_FIELDS else field


def set_date_aside(inst: Any) -> None:
    """Take a date out of ``info`` if FIF, and so a saved ICA, cannot hold it."""
    date = inst.info["meas_date"]
    if date is not None and int(date.timestamp()) not in _FIF_SECONDS:
        remember(inst, "date", date)
        inst.set_meas_date(None)


def true_date(inst: Any) -> datetime | None:
    """Return a recording's date, also one that was set aside."""
    return inst.info["meas_date"] or recall(inst, "date")
