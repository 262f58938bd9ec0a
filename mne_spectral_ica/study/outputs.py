"""One recording's outputs: their names, whether they are finished, and their move.

Outputs are made in a hidden folder. Then the record, which holds what they were made
from and their digests, is written. Earlier outputs are set aside, the new ones are
moved into place, the cleaned recording last, and only then the earlier ones are
deleted. Work is finished only if the record fits the job and every output fits the
record.

A correction keeps the recipe of its fit in the record, and is marked there. It counts
as finished for as long as the input stays the same.

To add a kind of output, give it a line in ``_ENDINGS``, and write it to
``target.path(kind, folder)`` in ``_writing.py``.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .._atomic import flush
from ..io.bids import BIDSFile
from ..io.choices_table import read_excluded
from ..io.export import EXTENSIONS
from ..io.files import digest, digest_text, read_json, when_free, write_json, writing
from ..io.formats import FILE_OPTIONS
from ..io.inputs import Input, fingerprint
from ..io.montage import montage_file
from ..io.reading import read_recording
from .results import CleaningResult
from .settings import Settings

Overwrite = bool | str
Record = dict[str, Any]  # empty if there is none

# Each kind of output besides the cleaned recording: its ending in a plain folder, and
# in a BIDS dataset.
_ENDINGS = {
    "ica": ("-ica.fif", "_ica.fif"),
    "cleaner": ("-cleaner.npz", "_cleaner.npz"),
    "bads": ("_bads.tsv", "_bads.tsv"),
    "spans": ("_spans.tsv", "_spans.tsv"),
    "components": ("_components.tsv", "_components.tsv"),
    "report": ("_report.html", "_report.html"),
    "record": ("_clean.json", "_record.json"),
}
# What the BIDS validator is told to pass over; the last are the parts of a split file.
BIDS_IGNORED = [*(f"*{ending}" for _, ending in _ENDINGS.values()), "*_meg-*.fif"]
_SIDECARS = ("_channels.tsv", "_channels.json", "_events.tsv", "_events.json")
_DIFFERENCES = {
    "input": "from another input, or before this one changed",
    "options": "with other options",
    "sidecars": "with other BIDS sidecars",
    "pooled_with": "with other runs in its fit",
    "version": "by another version of mne-spectral-ica",
}
_OUTCOME = ("exclude", "labels", "removed_variance", "notes", "warnings")
_LATER_OUTCOME = ("error", "verdict", "reasons", "scores", "bads", "corrected")
_FIRST_RELEASE = "0.1.0"


def describe_options(settings: Settings) -> dict[str, Any]:
    """Return the options, with the content of each file in place of its path."""
    options = settings.to_record()
    for name, path in settings.option_files.items():
        is_room = name == "noise"
        content = fingerprint(path, read_recording(path)) if is_room else digest(path)
        options["method_options"][name] = content
    if file := montage_file(settings.montage):
        options["montage"] = digest(file)
    for name, value in settings.reader_options.items():
        if name in FILE_OPTIONS and value is not None:
            paths = value if isinstance(value, list) else [value]
            options["reader_options"][name] = digest(*map(Path, paths))
    for name in ("bem", "trans", "noise_cov"):
        if options.get(name, "fsaverage") != "fsaverage":
            options[name] = digest(Path(options[name]))
    return options


def make_recipe(
    own: Input, pool: list[Input], options: dict[str, Any]
) -> dict[str, Any]:
    """Gather all that the outputs depend on."""
    described = sorted(one.sidecars for one in pool if one.sidecars)
    return {
        "input": own.fingerprint,
        "options": options,
        "sidecars": digest_text(own.sidecars, described) if described else None,
        "pooled_with": sorted(one.fingerprint for one in pool if one is not own),
        "version": import_module("mne_spectral_ica").__version__,
    }


def recipe_of(record: Record) -> dict[str, Any]:
    """Return the recipe that a record was written with."""
    return {key: record[key] for key in _DIFFERENCES if key in record}


def recorded_outputs(folder: Path) -> set[Path]:
    """List the files of a folder that a cleaning has written."""
    found = set()
    for ending in _ENDINGS["record"]:
        for path in folder.glob(f"*{ending}"):
            with suppress(OSError, ValueError):  # its own cleaning will say why
                if record := _read_record(path):
                    found |= {path, *(folder / name for name in record["sha256"])}
    return found


def _read_record(path: Path) -> Record:
    record = read_json(path) or {}
    is_whole = {"sha256", "input", "options", "pooled_with", *_OUTCOME} <= set(record)
    return record if is_whole and isinstance(record["sha256"], dict) else {}


@dataclass(frozen=True)
class Target:
    """An input, and the folder, the stem and the format of its outputs.

    ``out`` is the folder that the user named, in or below which ``folder`` lies.
    ``source`` is the input's place in its dataset, if the outputs are named for BIDS.
    """

    fname: Path
    out: Path
    folder: Path
    stem: str
    format: str | None = None
    source: BIDSFile | None = None

    def path(self, kind: str, folder: Path | None = None) -> Path:
        """Return where an output goes."""
        ending = _ENDINGS[kind][self.source is not None]
        return (folder or self.folder) / (self.stem + ending)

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

    def all_paths(self) -> list[Path]:
        """Return every path that may be written, the cleaned recording first."""
        paths = [*self.cleaned_files(True), *self.cleaned_files(False)]
        if self.source is not None:
            endings = (f"_{self.source.datatype}.json", *_SIDECARS)
            paths += [self.folder / (self.stem + ending) for ending in endings]
        return list(dict.fromkeys([*paths, *map(self.path, _ENDINGS)]))

    def record(self) -> Record:
        """Read the record of the outputs."""
        return _read_record(self.path("record"))

    def has_fit(self) -> bool:
        """Say whether a fit is saved, in which component numbers have a meaning."""
        listed = self.record().get("sha256", {})
        paths = map(self.path, ("cleaner", "ica"))
        return any(path.name in listed and path.exists() for path in paths)

    def has_cleaned(self) -> bool:
        """Say whether there is a cleaned recording, in any format."""
        record = self.record()
        return bool(record) and not record.get("error") and bool(self._present(record))

    def is_corrected(self) -> bool:
        """Say whether a person has chosen the components or the bad channels."""
        record = self.record()
        return bool(record) and _is_corrected(record)

    def keeps_correction(self, recipe: dict[str, Any], overwrite: Overwrite) -> bool:
        """Say whether the outputs are a correction that this work must not undo."""
        options = recipe["options"]
        return (
            overwrite is not True
            and options["exclude"] is None
            and "cleaner" not in options
            and self.is_corrected()
            and self.record()["input"] == recipe["input"]
            and self.has_fit()
        )

    def edited_exclude(self) -> list[int] | None:
        """Return the components that the table excludes, if a person changed them."""
        record, path = self.record(), self.path("components")
        listed = record.get("sha256", {})
        if not path.exists() or listed.get(path.name) in (None, digest(path)):
            return None
        exclude = read_excluded(path, record["labels"])
        return None if exclude == record["exclude"] else exclude

    def describe_losses(self, recipe: dict[str, Any]) -> list[str]:
        """Say whose work new outputs would replace."""
        if owner := self.other_owner(recipe):
            return [f"Its outputs replace those of another input, {owner}."]
        if not self.is_corrected() or recipe["options"]["exclude"] is not None:
            return []
        return [
            f"The new fit replaces a correction, which removed the components "
            f"{self.record()['exclude']} of the old one. Check the report again."
        ]

    def other_owner(self, recipe: dict[str, Any]) -> Path | None:
        """Return the other recording whose outputs have these names, if there is one.

        An input that has been moved, or changed in its place, is the same recording.
        """
        record = self.record()
        if not self._present(record) or record.get("input") == recipe["input"]:
            return None
        owner = Path(record.get("fname", self.fname))
        is_same = owner == self.fname or (owner.exists() and owner.samefile(self.fname))
        # A BIDS name is a recording's identity, wherever its dataset lies.
        is_named_alike = self.source is not None and owner.stem == self.fname.stem
        return None if is_same or (is_named_alike and not owner.exists()) else owner

    def finished(
        self, recipe: dict[str, Any], overwrite: Overwrite
    ) -> CleaningResult | None:
        """Return an earlier run's result, or None if the work is to be done.

        Raises FileExistsError if that work would replace what it must not.
        """
        record = self.record()
        if overwrite is True:
            return None
        if owner := self.other_owner(recipe):
            raise FileExistsError(
                f"{self.path('record')} belongs to another input, {owner}. Name both "
                "in one command, which keeps their outputs apart, or choose another "
                "--out. Only --overwrite replaces them."
            )
        differences, reminders = _differences(record, recipe, overwrite), []
        if self.keeps_correction(recipe, overwrite):
            unnamed = record | {"options": record["options"] | {"exclude": None}}
            if found := _differences(unnamed, recipe, overwrite):
                reminders.append(
                    f"It was made {found[0]}, but is kept because it was corrected. "
                    "Only --overwrite replaces it."
                )
        elif differences and record and (present := self._present(record)):
            listed = [path for path in present if path.name in record["sha256"]]
            self._refuse(
                (listed or present)[0], f"was made {differences[0]}", overwrite
            )
            return None
        elif record and "sidecars" not in record and recipe["sidecars"]:
            reminders.append(
                "It was cleaned without its BIDS sidecars. Pass --overwrite-stale."
            )
        if not record and not overwrite and self.path("record").exists():
            self._is_untouched(record, overwrite)
            raise FileExistsError(
                f"{self.path('record')} is damaged or is not a record of a cleaning. "
                "Pass --overwrite to replace it, or another --out."
            )
        # An edited table is a person's work, and waits for apply.
        table = [self.path("components")] if self._is_whole(record) else []
        if not (self._is_untouched(record, overwrite, table) and table):
            return None
        try:
            is_edited = self.edited_exclude() is not None
        except ValueError:  # apply will say what is wrong with it
            is_edited = True
        if is_edited:
            reminders.append(
                f"{table[0].name} was edited, and the cleaned recording does not "
                "follow it yet. Run the command apply."
            )
        return replace(self._result("skipped", record), reminder=" ".join(reminders))

    def applied(
        self, is_same: bool, options: dict[str, Any], overwrite: Overwrite, asks: bool
    ) -> CleaningResult | None:
        """Do as `finished` for a correction, which replaces what it corrects.

        ``is_same`` tells whether its components and channels are the record's. If it
        ``asks``, it replaces nothing without ``overwrite``.
        """
        if overwrite is True:
            return None
        record = self.record()
        made_with = record.get("corrected_options", record["options"])
        is_same = is_same and digest_text(made_with) == digest_text(options)
        if asks and not is_same:
            self._refuse(
                self.path("components"), "was made with other options", overwrite
            )
        editable = [] if asks else [self.path(k) for k in ("components", "cleaner")]
        is_untouched = self._is_untouched(record, overwrite, editable)
        is_done = is_same and is_untouched and self._is_whole(record)
        return self._result("skipped", record) if is_done else None

    def _is_whole(self, record: Record) -> bool:
        listed = record.get("sha256", ())
        return bool(listed) and set(listed) <= {p.name for p in self._present(record)}

    def _is_untouched(
        self, record: Record, overwrite: Overwrite, editable: Sequence[Path] = ()
    ) -> bool:
        """Say whether the files that exist are the record's, or refuse to go on."""
        listed = record.get("sha256", {})
        for path in self._present(record):
            if path.name not in listed:
                return self._refuse(path, "exists already", overwrite)
            if path not in editable and digest(path) != listed[path.name]:
                return self._refuse(path, "was changed after it was made", overwrite)
        return True

    def _refuse(self, path: Path, why: str, overwrite: Overwrite) -> bool:
        if not overwrite:
            raise FileExistsError(
                f"{path} {why}. Pass --overwrite to replace it, or another --out."
            )
        return False

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield a hidden folder, after removing any that a killed run has left."""
        with writing(self.folder):
            self._remove_hidden(".part")
            folder = self._make_hidden(".part")
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(
        self,
        staged: Path,
        recipe: dict[str, Any],
        settings: Settings,
        result: CleaningResult,
    ) -> CleaningResult:
        """Replace the outputs by the files of a staging folder: all, or none."""
        files = sorted(staged.iterdir(), key=self._is_cleaned)
        for path in files:
            flush(path)
        record = {"fname": str(self.fname)} | recipe
        record["settings"] = settings.to_record()
        record |= {name: getattr(result, name) for name in _OUTCOME + _LATER_OUTCOME}
        record["sha256"] = {path.name: digest(path) for path in files}
        write_json(self.path("record", staged), record)

        earlier = self._present(self.record())
        earlier.sort(key=self._is_cleaned, reverse=True)
        earlier += [self.path("record")] if self.path("record").exists() else []
        aside = self._make_hidden(".earlier") if earlier else staged
        moves = [(path, aside / path.name) for path in earlier]
        moves += [
            (p, self.folder / p.name) for p in (self.path("record", staged), *files)
        ]
        done: list[tuple[Path, Path]] = []
        try:
            for old, new in moves:
                when_free(old, partial(os.replace, old, new))
                done.append((old, new))
        except BaseException:
            if earlier:  # if this fails too, the hidden folder keeps them
                for old, new in reversed(done):
                    when_free(new, partial(os.replace, new, old))
                aside.rmdir()
            raise
        self._remove_hidden(".earlier")
        return self._result("cleaned", record)

    def _make_hidden(self, ending: str) -> Path:
        name = f".{digest_text(self.stem)[:12]}-{uuid.uuid4().hex[:8]}{ending}"
        (self.folder / name).mkdir(parents=True)
        return self.folder / name

    def _remove_hidden(self, ending: str) -> None:
        for folder in self.folder.glob(f".{digest_text(self.stem)[:12]}-*{ending}"):
            shutil.rmtree(folder, ignore_errors=True)

    def _is_cleaned(self, path: Path) -> bool:
        return any(
            path.name == self.cleaned_files(raw)[0].name for raw in (True, False)
        )

    def _present(self, record: dict[str, Any]) -> list[Path]:
        """Find the outputs that exist, also in other formats or in several parts."""
        own = re.compile(rf"{re.escape(self.stem)}[-_][\w.-]+")
        listed = [self.folder / n for n in record.get("sha256", ()) if own.fullmatch(n)]
        paths = dict.fromkeys([*self.all_paths(), *listed])
        return [path for path in paths if path != self.path("record") and path.exists()]

    def _result(self, status: str, record: dict[str, Any]) -> CleaningResult:
        paths = [("cleaned", self.cleaned_files(is_raw)[0]) for is_raw in (True, False)]
        paths += [(kind, self.path(kind)) for kind in _ENDINGS]
        outputs = {kind: path for kind, path in paths if path.name in record["sha256"]}
        outcome = {k: record[k] for k in _OUTCOME + _LATER_OUTCOME if k in record}
        outcome["corrected"] = _is_corrected(record)
        status = "failed" if record.get("error") else status
        return CleaningResult(self.fname, status, outputs=outputs, **outcome)


def _is_corrected(record: Record) -> bool:
    return record.get("corrected", record["options"].get("exclude") is not None)


def _differences(
    record: Record, recipe: dict[str, Any], overwrite: Overwrite
) -> list[str]:
    """Say in what the work of a record differs from a recipe."""
    # The first release read no sidecars, and had fewer steps. Its work counts as
    # finished, unless the user asks for stale work to be done again.
    spared = [] if overwrite else [key for key in _DIFFERENCES if key not in record]
    spared += ["version"] * (record.get("version") == _FIRST_RELEASE and not overwrite)
    return [
        text
        for key, text in _DIFFERENCES.items()
        if digest_text(record.get(key)) != digest_text(recipe[key])
        and key not in spared
    ]
