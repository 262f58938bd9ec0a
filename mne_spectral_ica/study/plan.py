"""Where each recording's outputs go, and which recordings share a fit."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..io.bids import locate
from ..io.derivatives import derived_name
from .outputs import Target


def make_targets(
    fnames: list[Path],
    out: Path,
    earlier: Mapping[Path, str],
    fmt: str | None = None,
    as_bids: bool = False,
) -> list[Target]:
    """Name outputs after their inputs, and set apart those that would collide.

    ``earlier`` holds the names, relative to ``out``, that a study has given out.
    Inputs of one stem get the folders in which their paths differ. If they are in
    one folder, their names get the extension. With ``as_bids``, the recordings of a
    dataset get the names of its derivatives.
    """
    sources = {fname: locate(fname) if as_bids else None for fname in fnames}
    names = dict(earlier) | {f: derived_name(s) for f, s in sources.items() if s}
    taken = {name.casefold() for name in names.values()}
    namesakes: dict[str, list[Path]] = {}
    for fname in {*fnames, *earlier}:
        namesakes.setdefault(_stem(fname).casefold(), []).append(fname)
    for fname in sorted(set(fnames) - set(names)):
        others, stem = namesakes[_stem(fname).casefold()], _stem(fname)
        if sum(other.parent == fname.parent for other in others) > 1:
            stem += fname.name[len(stem) :].replace(".", "_")
        shared = len(os.path.commonprefix([other.parent.parts for other in others]))
        folders = [re.sub(r"[:/\\]", "", part) for part in fname.parent.parts[shared:]]
        name = first = "/".join(filter(None, [*folders, stem]))
        copies = 1
        while name.casefold() in taken:
            copies += 1
            name = f"{first}_{copies}"
        names[fname] = name
        taken.add(name.casefold())
    paths = {fname: out / names[fname] for fname in fnames}
    targets = [
        Target(f, out, p.parent, p.name, fmt, sources[f], is_bids=bool(sources[f]))
        for f, p in paths.items()
    ]
    _check_distinct(targets)
    _protect_inputs(targets)
    return targets


def _stem(fname: Path) -> str:
    return (fname.with_suffix("") if fname.suffix.lower() == ".gz" else fname).stem


def _check_distinct(targets: list[Target]) -> None:
    owners: dict[Path, Path] = {}
    for target in targets:
        owner = owners.setdefault(target.folder / target.stem, target.fname)
        if owner != target.fname:
            raise ValueError(
                f"{owner} and {target.fname} are one recording to BIDS, so their "
                "results would have one name. Clean them into different folders."
            )


def _protect_inputs(targets: list[Target]) -> None:
    inputs = {os.path.realpath(target.fname).casefold() for target in targets}
    for target in targets:
        for path in target.all_paths():
            if os.path.realpath(path).casefold() in inputs:
                raise ValueError(
                    f"{path} is an input, and also an output of {target.fname.name}. "
                    "Leave it out, or choose another --out."
                )


def group_targets(targets: Iterable[Target], pool: bool | str) -> list[list[Target]]:
    """Group by nothing, into one, by folder, or by what a pattern finds in the path."""
    groups: dict[object, list[Target]] = {}
    for target in targets:
        groups.setdefault(_group_of(target.fname, pool), []).append(target)
    return list(groups.values())


def _group_of(fname: Path, pool: bool | str) -> object:
    if not isinstance(pool, str):
        return None if pool else fname
    if pool == "folder":
        return fname.parent
    try:
        found = re.findall(pool, fname.as_posix())
    except re.error as error:
        raise ValueError(f"{pool!r} is not a regular expression: {error}.") from None
    if not found or not any(found[-1]):
        raise ValueError(
            f"The pattern {pool!r} finds no subject in {fname}. Pool by 'folder', or "
            r"by a regular expression such as 'sub-\d+'."
        )
    return found[-1]  # the folders above a study may match by chance
