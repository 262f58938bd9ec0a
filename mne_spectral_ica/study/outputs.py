"""The names of one recording's outputs, and what is found under them.

To add a kind of output, give it a line in ``_ENDINGS``, and write it to
``target.path(kind, folder)`` in ``_writing.py``.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..io.bids import BIDSFile
from ..io.choices_table import read_excluded
from ..io.export import EXTENSIONS
from ..io.files import digest
from .decision import Found
from .record import OUTCOME, Record, read_record
from .results import CleaningResult

# Each kind of output besides the cleaned recording: its ending in a plain folder, and
# in a BIDS dataset.
_ENDINGS = {
    "ica": ("-ica.fif", "_ica.fif"),
    "cleaner": ("-cleaner.npz", "_cleaner.npz"),
    "bads": ("_bads.tsv", "_bads.tsv"),
    "spans": ("_spans.tsv", "_spans.tsv"),
    "components": ("_components.tsv", "_components.tsv"),
    "report": ("_report.html", "_report.html"),
    "settings": ("_settings.toml", "_settings.toml"),
    "record": ("_clean.json", "_record.json"),
}
RECORD_ENDINGS = _ENDINGS["record"]
_REVIEW = "_review.json"  # a person's, so that no run replaces it
# What the BIDS validator is told to pass over; the last are the parts of a split file.
BIDS_IGNORED = [f"*{ending}" for _, ending in _ENDINGS.values()]
BIDS_IGNORED += [f"*{_REVIEW}", "*_meg-*.fif"]
_SIDECARS = ("_channels.tsv", "_channels.json", "_events.tsv", "_events.json")
_CLEANED = re.compile(
    r"_(clean|clean_raw|clean_epo|eeg|meg|ieeg)"
    rf"({'|'.join(re.escape(endings[0]) for endings in EXTENSIONS.values())})"
)


@dataclass(frozen=True)
class Target:
    """An input, and the folder, the stem and the format of its outputs.

    ``out`` is the folder that the user named, in or below which ``folder`` lies. With
    ``is_bids``, the outputs are named for BIDS, and ``source`` is the input's place in
    its dataset.
    """

    fname: Path
    out: Path
    folder: Path
    stem: str
    format: str | None = None
    source: BIDSFile | None = None
    is_bids: bool = False

    @classmethod
    def of_record(cls, path: Path, out: Path) -> "Target":
        """Name the outputs beside a record, whose input is not known yet."""
        is_bids = path.name.endswith(RECORD_ENDINGS[True])
        stem = path.name.removesuffix(RECORD_ENDINGS[is_bids])
        return cls(Path(), out, path.parent, stem, is_bids=is_bids)

    @property
    def name(self) -> str:
        """The recording's name in its study."""
        return (self.folder / self.stem).relative_to(self.out).as_posix()

    @property
    def review_path(self) -> Path:
        """Where the review is stored."""
        return self.folder / (self.stem + _REVIEW)

    def path(self, kind: str, folder: Path | None = None) -> Path:
        """Return where an output goes."""
        return (folder or self.folder) / (self.stem + _ENDINGS[kind][self.is_bids])

    def choose_format(self, is_raw: bool) -> str:
        """Return the format that was asked for, or else one that suits the folder."""
        if self.format or self.source is None or self.source.datatype == "meg":
            return self.format or "fif"
        return "brainvision" if is_raw else "eeglab"  # BIDS allows no FIF for EEG

    def cleaned_files(self, is_raw: bool, folder: Path | None = None) -> list[Path]:
        """Return the files of the cleaned recording. The first is the one to open."""
        fmt = self.choose_format(is_raw)
        if self.source is not None:
            suffix = self.source.datatype
        elif fmt == "fif":
            suffix = "clean_raw" if is_raw else "clean_epo"
        else:
            suffix = "clean"
        names = [f"{self.stem}_{suffix}{ending}" for ending in EXTENSIONS[fmt]]
        return [(folder or self.folder) / name for name in names]

    def is_cleaned(self, path: Path) -> bool:
        """Say whether a file is the cleaned recording to open, in any format."""
        return bool(_CLEANED.fullmatch(path.name.removeprefix(self.stem)))

    def all_paths(self) -> list[Path]:
        """Return every path that may be written, the cleaned recording first."""
        paths = [*self.cleaned_files(True), *self.cleaned_files(False)]
        if self.source is not None:
            endings = (f"_{self.source.datatype}.json", *_SIDECARS)
            paths += [self.folder / (self.stem + ending) for ending in endings]
        return list(dict.fromkeys([*paths, *map(self.path, _ENDINGS)]))

    def record(self) -> Record:
        """Read the record of the outputs."""
        return read_record(self.path("record"))

    def listed(self, record: Record) -> list[Path]:
        """Return the outputs that a record lists. It can name no one else's files."""
        own = re.compile(rf"{re.escape(self.stem)}[-_][\w.-]+")
        return [self.folder / n for n in record.get("sha256", ()) if own.fullmatch(n)]

    def present(self, record: Record) -> list[Path]:
        """Find the outputs that exist, also in other formats or in several parts."""
        paths = dict.fromkeys([*self.all_paths(), *self.listed(record)])
        return [path for path in paths if path != self.path("record") and path.exists()]

    def has_fit(self) -> bool:
        """Say whether a fit is saved, in which component numbers have a meaning."""
        listed = self.listed(self.record())
        paths = map(self.path, ("cleaner", "ica"))
        return any(path in listed and path.exists() for path in paths)

    def edited_exclude(self) -> list[int] | None:
        """Return the components that the table excludes, if a person changed them."""
        record, path = self.record(), self.path("components")
        listed = record.get("sha256", {})
        if not path.exists() or listed.get(path.name) in (None, digest(path)):
            return None
        exclude = read_excluded(path, record["labels"])
        return None if exclude == record["exclude"] else exclude

    def look(self, compares: bool = True) -> Found:
        """Gather all that decides what is to be done.

        Unless it ``compares``, the outputs are not read, and none counts as changed.
        """
        record = self.record()
        present, listed = self.present(record), self.listed(record)
        try:
            is_edited = self.edited_exclude() is not None
        except ValueError:  # apply will say what is wrong with it
            is_edited = True
        return Found(
            record,
            self.path("record"),
            self.path("components"),
            self.path("cleaner"),
            present=present,
            foreign=[path for path in present if path not in listed],
            changed=[
                path
                for path in present
                if compares and path in listed and path != self.path("settings")
                if digest(path) != record["sha256"][path.name]
            ],
            is_whole=bool(listed) and set(listed) <= set(present),
            is_damaged=not record and self.path("record").exists(),
            has_fit=self.has_fit(),
            is_table_edited=is_edited,
            other_path=self._other_path(record),
        )

    def _other_path(self, record: Record) -> Path | None:
        """Return the input that a record names, unless it is this one."""
        owner = Path(record.get("fname", self.fname))
        if owner.exists():
            return None if self.fname.exists() and owner.samefile(self.fname) else owner
        # A BIDS name is a recording's identity, wherever its dataset lies.
        is_named_alike = self.is_bids and owner.stem == self.fname.stem
        is_moved_along = self.fname in self.input_places(record)
        return None if is_named_alike or is_moved_along else owner

    def input_places(self, record: Record) -> list[Path]:
        """Return where the input lay, and where it is if it moved with the outputs."""
        return [
            Path(os.path.normpath(self.folder / record[key]))
            for key in ("fname", "relative_fname")
            if key in record
        ]

    def result(self, status: str, record: Record) -> CleaningResult:
        """Return the result that a record holds."""
        listed = self.listed(record)
        outputs = dict(zip(["cleaned"], filter(self.is_cleaned, listed), strict=False))
        outputs |= {k: self.path(k) for k in _ENDINGS if self.path(k) in listed}
        outcome = {key: record[key] for key in OUTCOME if key in record}
        status = "failed" if record["error"] else status
        return CleaningResult(self.fname, status, outputs=outputs, **outcome)


def recorded_outputs(folder: Path) -> set[Path]:
    """List the files of a folder that a cleaning or a review has written."""
    found = set()
    for ending in RECORD_ENDINGS:
        for path in folder.glob(f"*{ending}"):
            with suppress(OSError, ValueError):  # its own cleaning will say why
                target = Target.of_record(path, folder)
                if record := target.record():
                    found |= {path, target.review_path, *target.listed(record)}
    return found
