"""What to do with a recording: a pure function of what is there and what is wanted.

Work is finished only if the record fits the request and every output fits the record.
A correction keeps the recipe of its fit, and counts as finished for as long as the
input stays the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..io.files import digest_text
from .corrections import Corrections
from .record import FORMAT_VERSION, INGREDIENTS, VERSION_KEY, Recipe, Record

Overwrite = bool | str


@dataclass(frozen=True)
class Found:
    """What the folder holds of one recording."""

    record: Record
    record_path: Path
    table: Path  # of components
    cleaner: Path
    present: Sequence[Path] = ()  # the outputs that exist
    foreign: Sequence[Path] = ()  # those that the record does not list
    changed: Sequence[Path] = ()  # those whose content is not the recorded one
    is_whole: bool = False  # all that it lists exists
    is_damaged: bool = False  # a file has the record's name, and is none
    has_fit: bool = False
    is_table_edited: bool = False  # so that it excludes other components
    other_path: Path | None = None  # the record's input, if it is another file


@dataclass(frozen=True)
class Wanted:
    """What is asked for one recording.

    With ``corrections``, it is to be cleaned from its own saved fit. That replaces the
    outputs without ``overwrite``, unless it ``asks_first``, as ``clean`` always does.
    """

    recipe: Recipe
    overwrite: Overwrite = False
    corrections: Corrections | None = None
    asks_first: bool = False


@dataclass(frozen=True)
class Decision:
    """An action, and what the user is told.

    ``"make"`` follows the recipe, and ``"correct"`` cleans again from the recording's
    own saved fit. ``"skip"`` and ``"refuse"`` change nothing.
    """

    action: Literal["make", "correct", "skip", "refuse"]
    messages: list[str] = field(default_factory=list)


def decide(found: Found, wanted: Wanted) -> Decision:
    """Say what to do with a recording. It reads and changes nothing."""
    if wanted.corrections is not None:
        return _decide_correction(found, wanted)
    record, recipe, overwrite = found.record, wanted.recipe, wanted.overwrite
    # An input that has been moved, or changed in its place, is the same recording.
    is_same_input = record.get("input") == recipe["input"]
    if found.other_path and found.present and not is_same_input:
        owner = f"another input, {found.other_path}"
        if overwrite is True:
            return Decision("make", [f"Its outputs replace those of {owner}."])
        cure = (
            "Name both in one command, which keeps their outputs apart, or choose "
            "another --out. Only --overwrite replaces them."
        )
        return Decision("refuse", [f"{found.record_path} belongs to {owner}. {cure}"])

    is_corrected = record.get("corrected") and recipe["options"]["exclude"] is None
    is_new_fit = overwrite is True or "cleaner" in recipe["options"]
    if is_corrected and is_same_input and found.has_fit and not is_new_fit:
        return _keep_correction(found, wanted)
    make = Decision("make", [_describe_loss(record)] if is_corrected else [])
    if overwrite is True:
        return make
    if record and found.present and (differences := _differences(record, wanted)):
        listed = [path for path in found.present if path not in found.foreign]
        obstacle = f"{(listed or found.present)[0]} was made {differences[0]}"
        return make if overwrite else _refuse(obstacle)
    reminders = []
    if record and "sidecars" not in record and recipe["sidecars"]:
        reminders = [
            "It was cleaned without its BIDS sidecars. Pass --overwrite-stale."
        ]
    return _skip_if_whole(found, overwrite, reminders, otherwise=make)


def _keep_correction(found: Found, wanted: Wanted) -> Decision:
    """Keep a person's work, whatever the options. What is missing is made from it."""
    record, again = found.record, Decision("correct")
    if _sidecars_changed(record, wanted.recipe):  # of which the outputs hold copies
        obstacle = f"{found.record_path} was made {INGREDIENTS['sidecar_files']}"
        advice = "Pass --overwrite-stale, which keeps its correction."
        return (
            again if wanted.overwrite else Decision("refuse", [f"{obstacle}. {advice}"])
        )
    unnamed = record | {"options": record["options"] | {"exclude": None}}
    reminders = [
        f"It was made {difference}, but is kept because it was corrected. Only "
        "--overwrite replaces it."
        for difference in _differences(unnamed, wanted)[:1]
    ]
    return _skip_if_whole(found, wanted.overwrite, reminders, otherwise=again)


def _skip_if_whole(
    found: Found, overwrite: Overwrite, reminders: list[str], otherwise: Decision
) -> Decision:
    # An edited table is a person's work, and waits for apply.
    if obstacle := _obstacle(found, [found.table] if found.is_whole else []):
        return otherwise if overwrite else _refuse(obstacle)
    if not found.is_whole:
        return otherwise
    edited = (
        f"{found.table.name} was edited, and the cleaned recording does not follow it "
        "yet. Run the command apply."
    )
    return Decision("skip", reminders + [edited] * found.is_table_edited)


def _decide_correction(found: Found, wanted: Wanted) -> Decision:
    record, correct = found.record, Decision("correct")
    if wanted.overwrite is True:
        return correct
    options = record.get("corrected_options", record["options"])
    is_same = (
        wanted.corrections == Corrections.from_plain(record)
        and digest_text(options) == digest_text(wanted.recipe["options"])
        and not _sidecars_changed(record, wanted.recipe)
    )
    obstacle = _obstacle(
        found, [] if wanted.asks_first else [found.table, found.cleaner]
    )
    if wanted.asks_first and not is_same:
        obstacle = f"{found.table} was made {INGREDIENTS['options']}"
    if obstacle:
        return correct if wanted.overwrite else _refuse(obstacle)
    is_done = is_same and found.is_whole and not found.is_table_edited
    return Decision("skip") if is_done else correct


def _obstacle(found: Found, editable: Sequence[Path]) -> str:
    """Name a file that is not ours to replace."""
    for path in found.present:
        if path in found.foreign:
            return f"{path} exists already"
        if path in found.changed and path not in editable:
            return f"{path} was changed after it was made"
    if found.is_damaged:
        return f"{found.record_path} is damaged or is not a record of a cleaning"
    return ""


def _refuse(obstacle: str) -> Decision:
    cure = "Pass --overwrite to replace it, or another --out."
    return Decision("refuse", [f"{obstacle}. {cure}"])


def _describe_loss(record: Record) -> str:
    return (
        "The new fit replaces a correction, which removed the components "
        f"{record['exclude']} of the old one. Check the report again."
    )


def _sidecars_changed(record: Record, recipe: Recipe) -> bool:
    now = recipe["sidecar_files"]
    return bool(record.get("sidecar_files", now) != now)


def _differences(record: Record, wanted: Wanted) -> list[str]:
    """Say in what the work of a record differs from a recipe."""
    # The work of earlier releases counts as finished as far as their records tell,
    # unless the user asks for stale work to be done again.
    spared = [key for key in INGREDIENTS if key not in record]
    is_earlier = record[VERSION_KEY] < FORMAT_VERSION or bool(spared)
    spared += ["version"] * is_earlier
    found = [
        text
        for key, text in INGREDIENTS.items()
        if key not in spared
        if digest_text(record[key]) != digest_text(wanted.recipe[key])
    ]
    is_asked = is_earlier and wanted.overwrite and not record["corrected"]
    return found + [INGREDIENTS["version"]] * bool(is_asked)
