"""A recording's row in the summary, from its record and its review."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._publishing import mend
from .measures import count_trials
from .outputs import RECORD_ENDINGS, Target
from .results import CleaningResult, describe_error, describe_removed
from .reviews import read_review

Row = dict[str, Any]
Window = tuple[float, float]  # of a trial, in seconds around its event

STATE = ".study.json"  # it marks the folder of a study
_LONG_MEASURES = ("events", "bad_spans", "trials")
_NAMED_OPTIONS = ("labeller", "linear")  # in the study's methods


def find_records(out: Path) -> Iterator[Target]:
    """Find the files named like records, but none in another study or hidden folder."""
    for folder, subfolders, names in os.walk(out):
        if STATE in names and Path(folder) != out:
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        for name in names:
            if name.endswith(RECORD_ENDINGS):
                yield Target.of_record(Path(folder, name), out)


def read_row(target: Target, window: Window, is_expected: bool) -> Row | None:
    """Return the row of a record. A file that is none has a row only if expected."""
    stamp = _stamp(target, window)  # first, so that any later change shows next time
    try:
        if not (record := target.record()):
            if not is_expected:
                return None
            raise ValueError(
                f"{target.path('record').name} is damaged. Clean the recording again "
                "with --overwrite."
            )
        review = read_review(target, record)
    except (OSError, ValueError) as error:
        failed = CleaningResult(Path(), "failed", describe_error(error))
        return _make_row(target.name, failed) | {"file": ""}
    result, measures = target.result("cleaned", record), record.get("measures", {})
    paths = {k: p.relative_to(target.out).as_posix() for k, p in result.outputs.items()}
    return _make_row(target.name, result) | {
        "file": record.get("fname", ""),
        "cleaned": paths.get("cleaned"),
        "report": paths.get("report"),
        "review": review and review.decision,
        "review_note": review and review.note,
        "review_outdated": review and review.is_outdated,
        "trials": count_trials(measures, *window),
        "measures": {k: v for k, v in measures.items() if k not in _LONG_MEASURES},
        "versions": record.get("versions", {"mne-spectral-ica": record["version"]}),
        "settings": {k: v for k, v in record["options"].items() if k in _NAMED_OPTIONS},
        "is_pooled": bool(record["pooled_with"]),
        # It may have been cleaned with a folder below this one as its --out.
        "is_own": record.get("made_by", {}).get("name", target.name) == target.name,
        "stamp": stamp,
    }


def is_current(row: Row, target: Target, window: Window) -> bool:
    """Say whether a record and a review are still the files that gave a row."""
    return row.get("stamp") == _stamp(target, window)


def _stamp(target: Target, window: Window) -> list[Any]:
    stamp: list[Any] = list(window)
    for path in (target.path("record"), target.review_path):
        with suppress(OSError):
            stat = path.stat()
            stamp += [stat.st_ino, stat.st_size, stat.st_mtime_ns]
    return stamp


def row_without_record(name: str, last: Row) -> Row:
    """Return the row of an input that is not finished, or that an error has stopped."""
    error = last.get("error", "")
    return _make_row(name, CleaningResult(Path(last["file"]), last["status"], error))


def _make_row(name: str, result: CleaningResult) -> Row:
    done = bool(result.outputs)
    return {
        "name": name,
        "status": result.status,
        "n_components": len(result.labels) if done else None,
        "n_removed": len(result.exclude) if done else None,
        "removed": describe_removed(result),
        "removed_variance_percent": result.removed_variance if done else None,
        "file": str(result.fname),
        "warnings": result.warnings,
        "error": result.error,
        "verdict": result.verdict,
        "reasons": result.reasons,
        "corrected": result.corrected,
        "bads": result.bads,
        "notes": result.notes,
        "scores": result.scores,
        "removed_labels": [result.labels[index] for index in result.exclude],
        "trials": {},
        "measures": {},
    } | dict.fromkeys(["cleaned", "report", "review", "review_note", "review_outdated"])


def with_last_run(target: Target, row: Row, last: Row) -> Row:
    """Add what the last command made of a recording that has a record."""
    remarks = [last.get("reminder")]
    if last.get("error"):
        remarks.append(f"The last run left these outputs as they were. {last['error']}")
    row = row | {"warnings": [*row["warnings"], *filter(None, remarks)]}
    if last and (last["status"] == "ended" or not row["file"]):  # it may have moved
        row["file"] = last["file"]
    if row["cleaned"] and not (target.out / row["cleaned"]).exists():
        mend(target)
        if not (target.out / row["cleaned"]).exists():
            row |= {"status": "unfinished", "cleaned": None}
    return row
