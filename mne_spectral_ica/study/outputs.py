"""One recording's outputs: whether they are finished, and their safe replacement.

Outputs are made in a hidden folder. Then the record, which holds what they were made
from and their digests, is written, and they are moved into place, the cleaned
recording last. Work is finished only if the record fits the job and every output
fits the record.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import mne

from .._atomic import flush
from .._mne_private import loaded_data
from ..io.files import digest, digest_text, read_json, write_json, writing
from ..io.montage import montage_file
from ..io.reading import read_recording
from .results import CleaningResult
from .settings import Settings

Overwrite = bool | str

_ENDINGS = {
    "ica": "-ica.fif",
    "components": "_components.tsv",
    "report": "_report.html",
    "raw": "_clean_raw.fif",
    "epochs": "_clean_epo.fif",
    "record": "_clean.json",
}
_DIFFERENCES = {
    "input": "from another input, or before this one changed",
    "options": "with other options",
    "pooled_with": "with other runs in its fit",
    "version": "by another version of mne-spectral-ica",
}
_OUTCOME = ("exclude", "labels", "removed_variance", "notes", "warnings")


def fingerprint(path: Path, inst: Any) -> str:
    """Hash a recording, including what its reader took from other files."""
    if inst.preload:  # its reader may not say which files held the samples
        content = [digest(path), str(mne.utils.object_hash(loaded_data(inst)))]
    else:
        content = [digest(path, *map(Path, inst.filenames))]
    marks = inst.annotations or mne.Annotations([], [], [])
    columns = [one.tolist() for one in (marks.onset, marks.duration, marks.description)]
    return digest_text(content, columns, inst.ch_names, inst.info["sfreq"])


def describe_options(settings: Settings) -> dict[str, Any]:
    """Return the options, with the content of each file in place of its path."""
    options = asdict(settings)
    for name, path in settings.option_files.items():
        is_room = name == "noise"
        content = fingerprint(path, read_recording(path)) if is_room else digest(path)
        options["method_options"][name] = content
    if file := montage_file(settings.montage):
        options["montage"] = digest(file)
    return options


def make_recipe(own: str, pool: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """Gather all that the outputs depend on."""
    others = sorted(pool)
    others.remove(own)
    version = import_module("mne_spectral_ica").__version__
    return dict(input=own, options=options, pooled_with=others, version=version)


@dataclass(frozen=True)
class Target:
    """An input, and the folder and the stem of its outputs."""

    fname: Path
    folder: Path
    stem: str

    def path(self, kind: str, folder: Path | None = None) -> Path:
        """Return where an output goes."""
        return (folder or self.folder) / (self.stem + _ENDINGS[kind])

    def all_paths(self) -> list[Path]:
        """Return every path that may be written."""
        return [self.path(kind) for kind in _ENDINGS]

    def finished(
        self, recipe: dict[str, Any], overwrite: Overwrite
    ) -> CleaningResult | None:
        """Return an earlier run's result, or None if the work is to be done.

        Raises FileExistsError if that work would replace what it must not.
        """
        record = self._record()
        if overwrite is True:
            return None
        listed = record.get("sha256", {})
        differences = [
            text
            for key, text in _DIFFERENCES.items()
            if digest_text(record.get(key)) != digest_text(recipe[key])
        ]
        present = self._present(record)
        for path in present:
            if path.name not in listed:
                why = "exists already"
            elif differences:
                why = f"was made {differences[0]}"
            elif digest(path) != listed[path.name]:
                why = "was changed after it was made"
            else:
                continue
            if overwrite:
                return None
            raise FileExistsError(
                f"{path} {why}. Pass --overwrite to replace it, or another --out."
            )
        if not record and not overwrite and self.path("record").exists():
            raise FileExistsError(
                f"{self.path('record')} is damaged or is not a record of a cleaning. "
                "Pass --overwrite to replace it, or another --out."
            )
        if present and len(present) == len(listed):
            return self._result("skipped", record)
        return None

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield a hidden folder, after removing any that a killed run has left."""
        prefix = f".{digest_text(self.stem)[:12]}-"
        folder = self.folder / f"{prefix}{uuid.uuid4().hex[:8]}.part"
        with writing(self.folder):
            for old in self.folder.glob(f"{prefix}*.part"):
                shutil.rmtree(old, ignore_errors=True)
            folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(
        self, staged: Path, recipe: dict[str, Any], result: CleaningResult
    ) -> CleaningResult:
        """Replace the outputs by the files of a staging folder."""
        last = {self.path(kind).name for kind in ("raw", "epochs")}
        files = sorted(staged.iterdir(), key=lambda path: path.name in last)
        for path in files:
            flush(path)
        record = {"fname": str(self.fname)} | recipe
        record |= {name: getattr(result, name) for name in _OUTCOME}
        record["sha256"] = {path.name: digest(path) for path in files}
        write_json(self.path("record", staged), record)
        for path in sorted(
            self._present(self._record()), key=lambda p: p.name not in last
        ):
            path.unlink()
        for path in [self.path("record", staged), *files]:
            os.replace(path, self.folder / path.name)
        return self._result("cleaned", record)

    def _record(self) -> dict[str, Any]:
        record = read_json(self.path("record")) or {}
        is_whole = {"sha256", *_OUTCOME} <= set(record)
        return record if is_whole and isinstance(record["sha256"], dict) else {}

    def _present(self, record: dict[str, Any]) -> list[Path]:
        """Find the outputs that exist, with the parts of a recording that was split."""
        paths = [self.path(kind) for kind in _ENDINGS if kind != "record"]
        for kind in ("raw", "epochs"):
            whole = self.path(kind)
            for index in range(1, len(record.get("sha256", ()))):
                part = whole.with_stem(f"{whole.stem}-{index}")
                paths += [part] if part.name in record["sha256"] else []
        return [path for path in paths if path.exists()]

    def _result(self, status: str, record: dict[str, Any]) -> CleaningResult:
        outputs = {
            "cleaned" if kind in ("raw", "epochs") else kind: self.path(kind)
            for kind in _ENDINGS
            if self.path(kind).name in record["sha256"]
        }
        outcome = {name: record[name] for name in _OUTCOME}
        return CleaningResult(self.fname, status, outputs=outputs, **outcome)
