"""EDF and BDF: what MNE's reader leaves out, and a writer that keeps units."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._mne_private import edf_signals
from .._typing import Array
from ._sampling import annotate_joins, volts_per
from .channels import ascii_name
from .details import Unit, is_voltage, recall, remember, units
from .files import text_encoding

_NAME_LENGTH, _UNIT_LENGTH, _STEPS, _YEARS = 16, 8, 2**16 - 1, range(1985, 2085)
_LOWEST, _HIGHEST = -9_999_999, 99_999_999  # a header's numbers have 8 characters
# A time-stamped list of annotations: onset, duration and texts.
_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class Header:
    """The fields of a header that MNE drops."""

    is_discontinuous: bool
    record_seconds: float
    labels: list[str]
    units: list[str]
    offsets: Array  # of each signal in a record, and of its end, in bytes


def read_header(path: Path) -> Header:
    """Read the header of an EDF or BDF file."""
    with path.open("rb") as file:
        start = file.read(256).replace(b"\0", b" ")
        count = int(start[252:])
        rest = file.read(256 * count).replace(b"\0", b" ")

    def field(skipped: int, width: int) -> list[str]:
        first = skipped * count
        cells = [rest[first + i * width :][:width] for i in range(count)]
        return [_decode(cell).strip() for cell in cells]

    sizes = (3 if start[0] == 0xFF else 2) * np.array(field(216, 8), int)
    is_discontinuous, seconds = start[195:197] == b"+D", float(start[244:252])
    offsets = np.r_[0, sizes.cumsum()]
    return Header(is_discontinuous, seconds, field(0, 16), field(96, 8), offsets)


def complete_edf(raw: mne.io.BaseRaw, path: Path, encoding: str | None = None) -> None:
    """Give a Raw that MNE has opened its file's units and gaps, in place."""
    header, stated = read_header(path), {}
    signals, gains = edf_signals(raw)
    for index, kind in enumerate(raw.get_channel_types()):
        text = header.units[signals[index]]
        # MNE takes nV, and spellings such as uv, for volts.
        if kind != "stim" and (size := volts_per(text)):
            if gains[index] != size:
                remember(raw, "is_rescaled", True)
            gains[index] = size
        elif gains[index] != 1:  # the option units, or a µ in another encoding
            text = {1e-6: "uV", 1e-3: "mV"}.get(gains[index], text)
        stated[raw.ch_names[index]] = Unit(text.replace("n/a", ""), float(gains[index]))
    remember(raw, "units", stated)
    if header.is_discontinuous:
        _close_gaps(raw, header, *_read_annotations(path, header, encoding))


def _decode(text: bytes, encoding: str | None = None) -> str:
    return text.decode(encoding or text_encoding(text + b" "), "replace")


def _read_annotations(
    path: Path, header: Header, encoding: str | None
) -> tuple[Array, list[tuple[float, float, str]]]:
    """Return when each record starts, and each annotation's onset, end and text."""
    signals = [i for i, s in enumerate(header.labels) if s[1:] == "DF Annotations"]
    first, size = 256 * (1 + len(header.labels)), header.offsets[-1]
    starts, marks = [], []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - first) // size):
            for signal in signals:
                start, stop = header.offsets[signal : signal + 2]
                file.seek(first + record * size + start)
                lists = _LIST.findall(file.read(stop - start) + b"\0")
                if signal == signals[0]:  # its first list keeps the time
                    if not lists:
                        raise ValueError(f"record {record + 1} has no start time")
                    starts.append(float(lists[0][0]))
                marks += [
                    (float(t), float(t) + float(length or 0), _decode(text, encoding))
                    for t, length, texts in lists
                    for text in filter(None, texts.split(b"\x14"))
                ]
    return np.array(starts), marks


def _close_gaps(
    raw: mne.io.BaseRaw, header: Header, starts: Array, marks: list[Any]
) -> None:
    """Move annotations from the clock's time to that of the samples, and mark joins."""
    if not len(starts):
        return
    length, sfreq = header.record_seconds, raw.info["sfreq"]
    pauses = np.diff(starts) - length
    joins = np.flatnonzero(np.abs(pauses) > 0.5 / sfreq) + 1
    if (pauses < -0.5 / sfreq).any():
        raise ValueError("its records overlap in time")
    # A time within a gap goes to the join.
    times = np.array([mark[:2] for mark in marks]).reshape(-1, 2)
    records = (np.searchsorted(starts, times, "right") - 1).clip(0)
    onsets, ends = (records * length + (times - starts[records]).clip(0, length)).T
    texts, channels = [], []
    for *_, text in marks:  # MNE names an annotation's channel after @@
        words, _, name = text.rpartition("@@")
        is_named = bool(words) and name in raw.ch_names
        texts.append(words if is_named else text)
        channels.append([name] * is_named)
    raw.set_annotations(mne.Annotations(onsets, ends - onsets, texts, None, channels))
    if len(joins):
        annotate_joins(raw, joins * length * sfreq, "The file is discontinuous")


def short_names(names: list[str]) -> dict[str, str]:
    """Return new names for those that are too long for EDF."""
    renamed: dict[str, str] = {}
    for name in (name for name in names if len(name) > _NAME_LENGTH):
        new, copies = name[:_NAME_LENGTH].strip(), 1
        while new in names or new in renamed.values():
            copies += 1
            new = f"{name[: _NAME_LENGTH - 1 - len(str(copies))]}~{copies}"
        renamed[name] = new
    return renamed


def write_edf(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    """Write a Raw that starts at time zero, and return the units that were cut.

    MNE's exporter would drop the units of auxiliary channels, and round triggers.
    """
    import edfio

    info, data, sfreq = raw.info, raw.get_data(), raw.info["sfreq"]
    marks = [
        edfio.EdfAnnotation(onset, duration, re.sub(r"[\0\n\x14\x15]", " ", text) + end)
        for onset, duration, text, names in zip(
            raw.annotations.onset,
            raw.annotations.duration,
            raw.annotations.description,
            raw.annotations.ch_names,
            strict=True,
        )
        for end in [f"@@{name}" for name in names] or [""]
    ]
    # EDF holds whole records of about a second.
    per_record = max(int(sfreq), 1)
    seconds, n_added = round(per_record / sfreq, 6), -raw.n_times % per_record
    filters = f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"
    filters += f" N:{info['line_freq']:g}Hz" if info["line_freq"] else ""
    labels, stated = short_names(raw.ch_names), recall(raw, "units") or {}
    signals, cut = [], []
    for name, kind, unit, row in zip(
        raw.ch_names, raw.get_channel_types(), units(raw), data, strict=True
    ):
        if not (is_finite := np.isfinite(row)).all():
            row[~is_finite] = np.median(row[is_finite]) if is_finite.any() else 0
        if kind == "stim" and (row % 1).any():  # an analogue signal, not codes
            unit = stated.get(name, unit)
        elif name == "Status" and np.ptp(row) > _STEPS:  # BioSemi's codes have 16 bits
            row %= 2**16
        unit = _fitting_unit(name, row, unit)
        row = np.pad(row / unit.size, (0, n_added), "edge")
        # Whole numbers get one step each, so that they read back exactly.
        is_whole = kind in ("stim", "misc") and not (row % 1).any()
        exact = row.min(), row.min() + _STEPS
        is_exact = is_whole and row.max() <= exact[1] <= _HIGHEST
        text = ascii_name(unit.text.replace("°", "deg").replace("μ", "u"))
        cut += [name] * (len(text) > _UNIT_LENGTH)
        signal = edfio.EdfSignal(
            row,
            per_record / seconds,
            label=labels.get(name, name),
            physical_dimension=text[:_UNIT_LENGTH],
            physical_range=exact if is_exact else None,
            prefiltering=filters,
        )
        signals.append(signal)
    if n_added:
        marks.append(edfio.EdfAnnotation(raw.duration, n_added / sfreq, "BAD_ACQ_SKIP"))
        warn(
            f"EDF holds whole seconds, so the last value is repeated for "
            f"{n_added / sfreq:.3g} s, annotated as BAD_ACQ_SKIP."
        )
    date = info["meas_date"]
    date = date if date and date.year in _YEARS else None
    device = _word((info["device_info"] or {}).get("type"))
    edfio.Edf(
        signals,
        patient=_patient(edfio, info["subject_info"] or {}),
        recording=edfio.Recording(
            startdate=date.date() if date else None, equipment_code=device
        ),
        starttime=date.time() if date else None,
        data_record_duration=seconds,
        annotations=marks,
    ).write(path)
    return cut


def _fitting_unit(name: str, row: Array, unit: Unit) -> Unit:
    """Return the unit, or a larger one if the header cannot hold the range in it."""
    larger = [Unit("mV", 1e-3), Unit("V")] if is_voltage(unit) else []
    for one in [unit, *larger]:
        if _LOWEST <= row.min() / one.size and row.max() / one.size < _HIGHEST:
            return one
    raise ValueError(
        f"The channel {name!r} reaches {row[np.abs(row).argmax()] / unit.size:.3g}"
        f"{f' {unit.text}'.rstrip()}, and EDF's header holds only 8 digits. Check its "
        "unit, or choose --format brainvision or fif."
    )


def _word(text: str | None) -> str:
    """Spell a text for a field of the header, in which spaces separate the words."""
    return "_".join(ascii_name(text or "").split())[:_NAME_LENGTH] or "X"


def _patient(edfio: Any, subject: dict[str, Any]) -> Any:
    names = (subject.get(f"{part}_name") for part in ("first", "middle", "last"))
    measures = ("height", "weight", "hand")  # spelt as MNE reads them
    return edfio.Patient(
        code=_word(subject.get("his_id")),
        sex={1: "M", 2: "F"}.get(subject.get("sex", 0), "X"),
        birthdate=subject.get("birthday"),
        name=_word(" ".join(filter(None, names))),
        additional=[f"{k}={subject[k]:.4g}" for k in measures if subject.get(k)],
    )
