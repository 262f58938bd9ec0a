"""From the files and folders that a user names to the recordings to clean."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mne.utils import logger

from ..io.bids import find_in_dataset, is_root
from ..io.finding import find_in_folder, is_folder, parts_of_others
from ..recording.channels import name_some
from .options import as_list
from .outputs import recorded_outputs
from .summary import is_study
from .tables import FILES


@dataclass(frozen=True)
class Selection:
    """The recordings to clean."""

    fnames: list[Path]
    root: Path | None = None  # of the BIDS dataset that was named
    is_one_file: bool = False  # whether a single recording was named


def absolute(path: Any) -> Path:
    """Make a path absolute, but follow no link: a link's name is the user's."""
    return Path(os.path.abspath(Path(path).expanduser()))


def select(fnames: Any, out: Path, filters: Mapping[str, Any]) -> Selection:
    """Find the recordings. ``filters`` holds a dataset's subject, session and task."""
    named = [fnames] if isinstance(fnames, str | os.PathLike) else list(fnames)
    if not named:
        raise ValueError("There is no file to clean. Check the list or the pattern.")
    given = list(dict.fromkeys(map(absolute, named)))
    labels = {
        name: [label for item in as_list(value) for label in str(item).split(",")]
        for name, value in filters.items()
    }
    if roots := [path for path in given if is_root(path)]:
        if len(given) > 1:
            raise ValueError(
                f"{roots[0]} is a BIDS dataset, whose results are a dataset too. Clean "
                "it on its own."
            )
        return Selection(find_in_dataset(roots[0], labels), roots[0])
    if used := [name for name in labels if labels[name]]:
        raise ValueError(
            f"--{used[0]} chooses among the recordings of a BIDS dataset. Name the "
            "folder that holds its dataset_description.json."
        )
    found = list(dict.fromkeys(one for path in given for one in _expand(path, out)))
    if not found:
        raise FileNotFoundError(
            f"The folder {given[0]} holds no recording of a known format. If it does, "
            "name the files themselves."
        )
    # A wildcard also matches what an earlier run has written beside the inputs.
    ours = _outputs_among([path for path in found if path.is_relative_to(out)])
    ours |= {out / name for name in FILES} if is_study(out) else set()
    found = _without(found, ours, "results of an earlier run")
    found = _without(found, parts_of_others(found), "parts of other recordings")
    return Selection(found, None, len(given) == 1 and not is_folder(given[0]))


def _expand(path: Path, out: Path) -> list[Path]:
    if not is_folder(path):
        return [path]
    found = list(find_in_folder(path, out))
    if not found:
        logger.info(f"There is no recording in {path}.")
    return _without(found, _outputs_among(found), "results of an earlier run")


def _outputs_among(paths: list[Path]) -> set[Path]:
    folders = {path.parent for path in paths}
    return {output for folder in folders for output in recorded_outputs(folder)}


def _without(paths: list[Path], unwanted: set[Path], why: str) -> list[Path]:
    """Leave some paths out, unless they are all that the user has named."""
    kept = [path for path in paths if path not in unwanted]
    if kept and len(kept) < len(paths):
        names = name_some(path.name for path in paths if path in unwanted)
        logger.info(f"Left out as {why}: {names}.")
    return kept or paths
