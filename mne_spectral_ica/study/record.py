"""A recording's record: what its outputs were made from, and what came out.

Format 1 is that of releases 0.1 and 0.2. Format 2 adds the corrections beyond
components and channels, those that were made before, and what the study's tables need.
A record is completed as it is read, and its file stays as it is.
"""

import json
import re
from importlib import import_module, metadata
from pathlib import Path
from platform import python_version
from typing import Any

from ..io.files import digest, digest_text, write_text
from ..io.finding import input_files
from ..io.formats import FILE_OPTIONS
from ..io.inputs import Input, fingerprint
from ..io.montage import montage_file
from ..io.reading import read_recording
from ..io.tsv import read_tsv
from .settings import Settings

Record = dict[str, Any]  # empty if there is none
Recipe = dict[str, Any]  # the part of a record that says what went in

FORMAT_VERSION = 2  # of a recording's record, its review, and a study's list of inputs
VERSION_KEY = "spectral_ica_format_version"
# Each part of a recipe, and how to say that outputs were made with another.
INGREDIENTS = {
    "input": "from another input, or before this one changed",
    "options": "with other options",
    "sidecars": "with other BIDS sidecars",
    "sidecar_files": "with other sidecars or header files",
    "pooled_with": "with other runs in its fit",
    "version": "by another version of mne-spectral-ica",
}
_SAMPLES = re.compile(r"\.(eeg|fdt|dat|cdt|bin|data|fif(\.gz)?)$", re.IGNORECASE)
_FIRST_OUTCOME = ("exclude", "labels", "removed_variance", "notes", "warnings")
# The fields of a CleaningResult that a record holds.
OUTCOME = (*_FIRST_OUTCOME, *"error verdict reasons scores bads corrected".split())
_REQUIRED = {"sha256", "input", "options", "pooled_with", *_FIRST_OUTCOME}


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    """Replace a file of this format in one step."""
    write_text(path, json.dumps({VERSION_KEY: FORMAT_VERSION} | content, indent=indent))


def read_json(path: Path) -> dict[str, Any]:
    """Read a file of this or an earlier format. One that is not is empty."""
    try:
        content = json.loads(path.read_bytes())
        is_newer = content[VERSION_KEY] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return {}
    if is_newer:
        raise ValueError(
            f"{path} has format version {content[VERSION_KEY]}, newer than the "
            f"{FORMAT_VERSION} that this release reads. Upgrade mne-spectral-ica, or "
            "write to another folder."
        )
    return content


def read_record(path: Path) -> Record:
    """Read a recording's record. It is empty if it is missing, damaged or none."""
    record = read_json(path)
    if not (_REQUIRED <= set(record) and isinstance(record["sha256"], dict)):
        return {}
    is_named = record["options"].get("exclude") is not None
    lacking: Record = {"bads": [], "off": [], "kept_spans": [], "history": []}
    return lacking | {"error": "", "corrected": is_named} | record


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
    own: Input, pool: list[Input], options: dict[str, Any], sidecar_files: str | None
) -> Recipe:
    """Gather all that the outputs depend on.

    ``"sidecars"`` is what the fit takes from those of all its runs. The outputs also
    copy the recording's own, so ``"sidecar_files"`` covers every byte of them.
    """
    described = sorted(one.sidecars for one in pool if one.sidecars)
    return {
        "input": own.fingerprint,
        "options": options,
        "sidecars": digest_text(own.sidecars, described) if described else None,
        "sidecar_files": sidecar_files,
        "pooled_with": sorted(one.fingerprint for one in pool if one is not own),
        "version": import_module("mne_spectral_ica").__version__,
    }


def digest_sidecars(fname: Path, reader_options: dict[str, Any]) -> str | None:
    """Hash the files that describe a recording, which its fingerprint may not cover."""
    parts = []
    for path in input_files(fname, reader_options):
        if path.name.endswith("scans.tsv"):  # it grows with each of a person's runs
            rows = [
                row for row in read_tsv(path) if fname.name in row.get("filename", "")
            ]
            parts.append(digest_text(rows))
        elif not (path.is_relative_to(fname) or _SAMPLES.search(path.name)):
            parts.append(digest(path))
    return digest_text(*sorted(parts)) if parts else None


def recipe_of(record: Record) -> Recipe:
    """Return the recipe that a record was written with."""
    return {key: record[key] for key in INGREDIENTS if key in record}


def software_versions() -> dict[str, str]:
    """Name the versions of what computes a result."""
    return {
        "mne-spectral-ica": import_module("mne_spectral_ica").__version__,
        "python": python_version(),
    } | {name: metadata.version(name) for name in ("mne", "numpy", "scipy")}
