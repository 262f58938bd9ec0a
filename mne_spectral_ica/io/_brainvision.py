"""BrainVision: the units that MNE's reader drops, and writing piece by piece."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np

from .details import Unit, is_voltage, remember, units
from .files import text_encoding

_MARKER_TYPES = "New Segment|Bad Interval|SyncStatus|Stimulus|Response|Time 0|Scanner"
_VOLTAGES = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}


def _read_text(path: Path) -> str:
    content = path.read_bytes()
    return content.decode(text_encoding(content), "replace")


def linked_files(path: Path) -> list[Path]:
    """Return the files of samples and of markers that a header names."""
    names = re.findall(r"(?im)^(?:Data|Marker)File=(.*\S)", _read_text(path))
    return [path.parent / name for name in names]


def read_units(path: Path) -> dict[int, str]:
    """Return the unit of each channel, by its index. An empty field means µV."""
    _, _, text = _read_text(path).partition("[Channel Infos]")
    entries = re.findall(r"(?im)^Ch(\d+)=(.*)", text.partition("\n[")[0])
    return {
        int(number) - 1: "".join(fields.split(",")[3:4]).strip() or "µV"
        for number, fields in entries
    }


def complete_brainvision(raw: mne.io.BaseRaw, path: Path) -> None:
    """Give a Raw that MNE has opened its file's units, in place."""
    texts = read_units(path)
    stated = {
        channel["ch_name"]: Unit(texts[index].replace("n/a", ""), channel["range"])
        for index, channel in enumerate(raw.info["chs"])
        if index in texts
    }
    remember(raw, "units", stated)


def write_brainvision(raw: mne.io.BaseRaw, path: Path, piece_values: int) -> None:
    """Write a Raw that starts at time zero, so many values at a time."""
    import pybv

    stated = units(raw)
    texts = [_VOLTAGES[u.size] if is_voltage(u) else u.text or "n/a" for u in stated]
    # pybv writes the header. With a resolution of 1, whole numbers stay whole.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported")
        pybv.write_brainvision(
            data=np.zeros((len(stated), 1)),
            sfreq=raw.info["sfreq"],
            ch_names=raw.ch_names,
            fname_base=path.stem,
            folder_out=path.parent,
            overwrite=True,
            resolution=1.0,
            unit=[text.replace(",", ".") for text in texts],
            fmt="binary_float32",
            meas_date=raw.info["meas_date"],
        )
    sizes, step = [unit.size for unit in stated], max(piece_values // len(stated), 1)
    with path.with_suffix(".eeg").open("wb") as file:
        for start in range(0, raw.n_times, step):
            data = raw.get_data(start=start, stop=min(start + step, raw.n_times))
            file.write((data.T / sizes).astype("<f4").tobytes())

    # pybv would make comments of bad spans and joins.
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    starts = np.round(marks.onset * sfreq).clip(0, raw.n_times - 1)
    lengths = np.minimum(np.round(marks.duration * sfreq), raw.n_times - starts)
    lines = path.with_suffix(".vmrk").read_text("utf-8").splitlines()
    if not any(line.startswith("Mk1=") for line in lines):
        lines.append("Mk1=New Segment,,1,1,0")  # or readers take a join for the start
    for number, (start, length, text) in enumerate(
        zip(starts, lengths, marks.description, strict=True), 2
    ):
        lines.append(f"Mk{number}={_marker(text)},{start + 1:.0f},{length:.0f},0")
    path.with_suffix(".vmrk").write_text("\n".join([*lines, ""]), "utf-8")


def _marker(description: str) -> str:
    """Return the type and the text of a marker."""
    text = " ".join(description.splitlines()).replace(",", r"\1")
    if typed := re.match(f"({_MARKER_TYPES}|Comment)/(.*)", text):
        return f"{typed[1]},{typed[2]}"
    if text.lower().startswith("bad"):
        return f"Bad Interval,{text}"
    is_join = text.lower().startswith(("edge", "boundary"))
    return f"{'New Segment' if is_join else 'Comment'},{text}"
