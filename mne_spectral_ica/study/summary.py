"""A study's table and index page, which cover every run made into its folder."""

import time
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from .._logging import warn
from ..io.files import (
    LockedError,
    read_json,
    write_json,
    write_table,
    write_text,
    writing,
)
from ..metrics import CleaningScores
from ..report.study_page import study_page
from .outputs import Overwrite, Target
from .results import CleaningResult, describe_removed

TABLE, INDEX, _STATE = "summary.tsv", "index.html", ".study.json"
_SCORES = [one.name for one in fields(CleaningScores)]
_COLUMNS = (
    "name status n_components n_removed removed removed_variance_percent file cleaned "
    "report warnings error verdict reasons corrected bad_channels"
).split() + _SCORES
# A long table is rewritten less often: that takes at most a twentieth of the time.
_QUICK_WRITE, _WRITE_SHARE = 0.05, 0.05


def is_study(out: Path) -> bool:
    """Say whether a study has been run into a folder."""
    return (out / _STATE).is_file()


class Summary:
    """One row for each input that has been cleaned into a folder, or is to be."""

    def __init__(self, out: Path, overwrite: Overwrite) -> None:
        self.out, state = out, read_json(out / _STATE)
        for path in (out / TABLE, out / INDEX):
            if not (is_study(out) or overwrite) and path.exists():
                raise FileExistsError(
                    f"{path} exists already. Pass --overwrite to replace it, or "
                    "another --out."
                )
        self.rows: dict[Path, dict[str, Any]] = {
            Path(row["file"]): row for row in (state or {}).get("rows", [])
        }
        self._locked: list[str] = []
        self._next_write, self._is_written = 0.0, True
        self._kept: set[Path] = set()
        # A mistyped name is forgotten. A moved input keeps its row until it is back.
        self._gone = {fname for fname in self.rows if not fname.exists()}

    @property
    def names(self) -> dict[Path, str]:
        """The outputs' names that earlier runs gave to inputs that still exist."""
        return {f: row["name"] for f, row in self.rows.items() if f not in self._gone}

    def start(self, targets: list[Target], corrects: bool = False) -> None:
        """Mark the inputs of this run as not finished.

        If it ``corrects`` them, their outputs and rows stay until it has succeeded.
        """
        names = {
            target.fname: (target.folder / target.stem).relative_to(self.out).as_posix()
            for target in targets
        }
        for fname in self._gone:
            row = self.rows[fname]
            if row["status"] != "cleaned" or row["name"] in names.values():
                del self.rows[fname]
        self._kept = {
            fname
            for fname, row in self.rows.items()
            if corrects and row["status"] == "cleaned"
        }
        for fname in set(names) - self._kept:
            unfinished = CleaningResult(fname, "unfinished")
            self.rows[fname] = self._row(names[fname], unfinished)
        self._write()

    def add(self, results: list[CleaningResult]) -> None:
        """Enter some results."""
        for result in results:
            if result.outputs or result.fname not in self._kept:
                name = self.rows[result.fname]["name"]
                self.rows[result.fname] = self._row(name, result)
        self._is_written = False
        if time.monotonic() >= self._next_write:
            self._write()

    def finish(self) -> None:
        """Write what is left, and name any file that another program holds open."""
        if self._locked or not self._is_written:
            self._write()
        for message in self._locked:
            warn(message)

    def _row(self, name: str, result: CleaningResult) -> dict[str, Any]:
        done = bool(result.outputs)
        paths = {
            kind: path.relative_to(self.out).as_posix()
            for kind, path in result.outputs.items()
        }
        return {
            "name": name,
            "status": "cleaned" if result.status == "skipped" else result.status,
            "n_components": len(result.labels) if done else None,
            "n_removed": len(result.exclude) if done else None,
            "removed": describe_removed(result),
            "removed_variance_percent": result.removed_variance if done else None,
            "file": str(result.fname),
            "cleaned": paths.get("cleaned"),
            "report": paths.get("report"),
            "warnings": " ".join([*result.warnings, result.reminder]).strip(),
            "error": result.error,
            "verdict": result.verdict,
            "reasons": result.reasons,
            "corrected": result.corrected,
            "bads": result.bads,
            "notes": result.notes,
            "scores": result.scores,
        }

    def _write(self) -> None:
        began = time.monotonic()
        rows = sorted(self.rows.values(), key=lambda row: PurePosixPath(row["name"]))
        shown = [r | {"removed_variance": r["removed_variance_percent"]} for r in rows]
        files: list[tuple[Callable[[Path, Any], None], str, Any]] = [
            (write_json, _STATE, {"rows": rows}),
            (partial(write_table, columns=_COLUMNS), TABLE, list(map(_flat, rows))),
            (write_text, INDEX, study_page(shown, title=self.out.name)),
        ]
        self._locked = []
        with writing(self.out):
            self.out.mkdir(parents=True, exist_ok=True)
            for write, name, content in files:
                try:
                    write(self.out / name, content)
                except LockedError as error:  # as when the table is open in Excel
                    self._locked.append(str(error))
        took, self._is_written = time.monotonic() - began, True
        self._next_write = began + (took > _QUICK_WRITE) * took / _WRITE_SHARE


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """Give a row one plain value for each column. An old row lacks the later keys."""
    return (
        row
        | row.get("scores", {})
        | {"reasons": " ".join(row.get("reasons", ()))}
        | {"bad_channels": ", ".join(row.get("bads", ()))}
    )
