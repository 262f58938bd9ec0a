"""Reading a recording's BIDS sidecars with mne-bids.

mne-bids takes every table to be flawless, reads only the nearest JSON file, and drops
events without a name. So it is shown a small dataset of this one recording, in which
the sidecars that apply are merged and spelt as the specification has them.
"""

import json
import re
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import one_line, warn
from ._bids_positions import choose_space
from .bids import DESCRIPTION, BIDSFile, is_structural, read_metadata, read_table
from .details import extra_name, recall, remember
from .extras import require
from .finding import data_files
from .formats import identify
from .montage import contradicts_names
from .tsv import MISSING, Rows, format_tsv

# mne-bids names events by the first of these columns that is filled in.
_NAME_COLUMNS = ("trial_type", "stim_type", "value")
# The columns of participants.tsv that MNE has a place for.
_PERSONAL = ("participant_id", "age", "sex", "hand", "weight", "height")
# What mne-bids says of files that a cleaning does not need, or that we have read.
_REMARKS = (
    "Did not find any|participants.tsv|Unable to map the following|Subject .* is not "
    "listed|Could not (acquire|create) lock|There are channels without locations|"
    "DigMontage is only a subset|Not setting position|This filename|The unit for|"
    "This file contains raw Internal Active"
)


def read_sidecars(source: BIDSFile, plain: Any, options: Mapping[str, Any]) -> Any:
    """Return a recording as its sidecars describe it. ``plain`` is the file alone.

    Without mne-bids, this warns and returns None.
    """
    try:
        mne_bids = require("mne_bids", "Reading them")
    except ImportError as error:
        warn(f"The BIDS sidecars, with bad channels and events, were not read. {error}")
        return None
    with tempfile.TemporaryDirectory() as folder:
        view = _View(source, Path(folder))
        try:
            view.fill([] if "on_ch_mismatch" in options else plain.ch_names)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                warnings.filterwarnings("ignore", _REMARKS)
                inst = _read(mne_bids, view, plain, options)
        except Exception as error:  # mne-bids raises many kinds on a faulty sidecar
            cause = view.translate(one_line(error).strip(" ."))
            raise ValueError(
                f"The BIDS sidecars cannot be read ({cause}). Mend them, or give "
                "--reader-option sidecars=false to do without."
            ) from error
    for one in caught:
        if issubclass(one.category, RuntimeWarning | UserWarning):
            warn(view.translate(str(one.message)))
    if isinstance(inst, mne.io.BaseRaw):
        inst = _describe(plain, inst, bool(source.table("events.tsv")))
    elif isinstance(plain, mne.BaseEpochs):
        inst.metadata = plain.metadata
    if plain.info.get("temp"):
        inst.info["temp"] = plain.info["temp"]
        if (stated := recall(plain, "units")) and set(inst.ch_names) - set(stated):
            # on_ch_mismatch has renamed the channels, in order.
            renamed = zip(inst.ch_names, stated.values(), strict=False)
            remember(inst, "units", dict(renamed))
    _check_positions(inst)
    return inst


def name_events(rows: Rows) -> Rows:
    """Give each event a trial_type: its own, or else its value, or else "event"."""
    return [
        row
        | {
            "trial_type": next(
                (row[c] for c in _NAME_COLUMNS if row.get(c, MISSING) != MISSING),
                "event",
            )
        }
        for row in rows
    ]


class _View:
    """A dataset in a temporary folder, with links to one recording's samples."""

    def __init__(self, source: BIDSFile, root: Path) -> None:
        self.source, self.root = source, root
        self.path = root / source.path.relative_to(source.root)
        self.originals: dict[Path, Path] = {}

    def fill(self, order: list[str]) -> None:
        """Link the samples, and write the sidecars, with channels in this order."""
        source = self.source
        self.path.parent.mkdir(parents=True)
        for path in data_files(source.path):
            _link(path, self.path.with_name(path.name))
        for ending in (f"{source.datatype}.json", "events.json"):
            if paths := source.sidecars(ending):
                self._write(ending, paths[-1], _checked(source.metadata(ending), paths))
        for path in source.sidecars("channels.tsv")[-1:]:
            self._write("channels.tsv", path, _channels(path, order))
        for path in source.sidecars("events.tsv")[-1:]:
            self._write("events.tsv", path, _events(path))
        if space := choose_space(source):
            self._write("electrodes.tsv", space.path, space.rows)
            if space.system:
                original = source.sidecars("coordsystem.json")[-1]
                self._write("coordsystem.json", original, space.system)
        for path in source.sidecars("scans.tsv")[-1:]:
            self._copy(path, read_table(path))
        # The cleaning needs neither of these.
        with suppress(OSError, ValueError):
            self._copy(
                source.root / DESCRIPTION, read_metadata(source.root / DESCRIPTION)
            )
        with suppress(OSError, ValueError):
            path = source.root / "participants.tsv"
            self._copy(path, [_personal(row) for row in read_table(path)])

    def translate(self, text: str) -> str:
        """Name the dataset's own files in a message."""
        for path, original in self.originals.items():
            text = text.replace(str(path), str(original))
        return text.replace(str(self.root), str(self.source.root))

    def _write(self, ending: str, original: Path, content: Any) -> None:
        entities = self.source.entities
        stem = "_".join(f"{k}-{v}" for k, v in entities.items() if k != "split")
        self._copy(original, content, self.path.with_name(f"{stem}_{ending}"))

    def _copy(self, original: Path, content: Any, path: Path | None = None) -> None:
        path = path or self.root / original.relative_to(self.source.root)
        self.originals[path] = original
        if content:
            is_json = path.suffix == ".json"
            path.write_text(
                json.dumps(content) if is_json else format_tsv(content), "utf-8"
            )


def _link(path: Path, link: Path) -> None:
    if link.exists():  # the file system ignores case
        return
    try:
        link.symlink_to(path.absolute(), path.is_dir())
    except OSError:  # Windows lets few users make links
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, link)


def _checked(metadata: dict[str, Any], paths: list[Path]) -> dict[str, Any]:
    mains = metadata.get("PowerLineFrequency", MISSING)
    if mains in (MISSING, None):
        return metadata
    try:
        return metadata | {"PowerLineFrequency": float(mains)}
    except (TypeError, ValueError):
        path = [p for p in paths if "PowerLineFrequency" in read_metadata(p)][-1]
        raise ValueError(
            f"{path} has {mains!r} as PowerLineFrequency, in place of a number or n/a"
        ) from None


def _channels(path: Path, order: list[str]) -> Rows:
    if not (rows := read_table(path)):
        raise ValueError(f"{path} lists no channel")
    if sorted(row["name"] for row in rows) == sorted(order):  # BIDS allows any order
        rows.sort(key=lambda row: order.index(row["name"]))
    for row in rows:
        if row.get("status", "good").lower() not in ("good", "bad", MISSING):
            raise ValueError(
                f"{path} has {row['status']!r} as the status of {row['name']!r}, in "
                "place of good, bad or n/a"
            )
    return [row | {"type": row["type"].upper()} for row in rows]


def _events(path: Path) -> Rows:
    rows = [{extra_name(key): row[key] for key in row} for row in read_table(path)]
    if count := sum(row["onset"] == MISSING for row in rows):
        warn(f"{count} event(s) of {path.name} have no onset, and are not annotated.")
    return name_events(rows) if rows and set(_NAME_COLUMNS) & set(rows[0]) else rows


def _personal(row: dict[str, str]) -> dict[str, str]:
    """Keep what mne-bids can read. It makes a birthday of the age, taken in years."""
    is_in_years = re.fullmatch(r"\d\d?(\.\d*)?", row.get("age", ""))
    row = row if is_in_years else row | {"age": MISSING}
    return {key: row[key] for key in _PERSONAL if key in row}


def _read(mne_bids: Any, view: _View, plain: Any, options: Mapping[str, Any]) -> Any:
    source = view.source
    path = mne_bids.get_bids_path_from_fname(view.path, check=False)
    path.update(root=view.root, extension=source.path.suffix or ".pdf", check=False)
    metadata = source.metadata(f"{source.datatype}.json")
    is_epoched = isinstance(plain, mne.BaseEpochs) or (
        metadata.get("RecordingType") == "epoched" and source.datatype != "meg"
    )
    read = mne_bids.read_epochs_bids if is_epoched else mne_bids.read_raw_bids
    kind = identify(source.path)
    taken = {name: options[name] for name in options if kind and name in kind.options}
    if "exclude" in taken:
        raise ValueError("mne-bids does not take the option exclude")
    mismatch = options.get("on_ch_mismatch", "raise")
    try:
        return read(path, taken, on_ch_mismatch=mismatch)
    except Exception as error:
        if "latin1" not in str(error):
            raise
        return read(path, taken | {"encoding": "latin1"}, on_ch_mismatch=mismatch)


def _describe(plain: mne.io.BaseRaw, found: mne.io.BaseRaw, has_events: bool) -> Any:
    """Give the file's samples, which outlast the view, what mne-bids has found."""
    raw = plain.copy()
    if set(found.ch_names) <= set(raw.ch_names):
        raw.reorder_channels(found.ch_names)
    else:
        raw.drop_channels(list({"STI 014"} & set(raw.ch_names) - set(found.ch_names)))
        raw.rename_channels(dict(zip(raw.ch_names, found.ch_names, strict=True)))
    raw.info = found.info
    raw.set_meas_date(found.info["meas_date"])
    if not has_events or not found.annotations:
        return raw
    # The events replace the file's annotations, but for its bad spans and joins.
    own, events, marks = plain.annotations, found.annotations, raw.annotations
    marks.delete(np.arange(len(marks)))
    columns = events.onset, events.duration, events.description, events.ch_names
    marks.append(*columns, extras=events.extras)
    listed = events.onset[[is_structural(text) for text in events.description]]
    for mark in own:
        is_listed = (np.abs(listed - mark["onset"]) < 1.5 / raw.info["sfreq"]).any()
        if is_structural(mark["description"]) and not is_listed:
            marks.append(mark["onset"], mark["duration"], mark["description"])
    return raw


def _check_positions(inst: Any) -> None:
    """Drop positions whose axes are not those that their system's name promises."""
    if "eeg" not in inst or "meg" in inst or not inst.info["dig"]:
        return
    eeg = [inst.info["chs"][i] for i in mne.pick_types(inst.info, eeg=True, exclude=())]
    positions = {channel["ch_name"]: channel["loc"][:3] for channel in eeg}
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    if contradicts_names(montage):
        warn(
            "The dataset's electrode positions are far from where their names say, so "
            "they are not used. Check its coordsystem.json, or give --montage."
        )
        inst.set_montage(None)
    elif any(ch["coord_frame"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD for ch in eeg):
        inst.set_montage(montage, verbose="error")
