"""A study's tables and index page, derived from the records in its folder.

Any number of commands may write to one folder. Each rewrites the summary under a lock,
from what is then on the disk. The hidden ``.study.json`` holds only what no record can:
the rules, and the inputs that have no record. Its ``rows`` spare reading records again.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from .._logging import warn
from ..io.files import LockedError, writing
from ._locks import locked
from .decision import Overwrite
from .outputs import RECORD_ENDINGS, Target
from .record import VERSION_KEY, read_json, write_json
from .results import CleaningResult
from .rows import (
    STATE,
    Row,
    find_records,
    is_current,
    read_row,
    row_without_record,
    with_last_run,
)
from .rules import Rules
from .tables import FILES, INDEX, TABLE, judge_subjects, summary_files

# A long table is rewritten less often: that takes at most a twentieth of the time.
_QUICK_WRITE, _WRITE_SHARE = 0.05, 0.05
_PATIENCE = 600.0  # seconds to wait for other commands to write theirs


def is_study(out: Path) -> bool:
    """Say whether a folder has a summary."""
    return (out / STATE).is_file()


class Summary:
    """One row for each input that has been cleaned into a folder, or is to be.

    ``rules`` replace those that the folder has stored, once it is written.
    """

    def __init__(self, out: Path, rules: Rules | None = None) -> None:
        self.out = out
        self.remarks: list[str] = []  # on the rules and the files, at the last writing
        self._news: dict[str, Row] = {}  # of this command's inputs, not yet stored
        self._names: dict[Path, str] = {}
        self._changes: dict[str, Any] = {}  # to the rest of the state
        if rules is not None:
            self._changes["rules"] = asdict(rules)
        self._held: list[str] = []
        self._next_write, self._has_lock = 0.0, False

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other commands from naming their outputs, or writing the summary."""
        if self._has_lock:
            yield
            return
        message = f"Another command does not let go of the summary of {self.out}."
        with locked(self.out / ".study.lock", _PATIENCE, message):
            self._has_lock = True
            try:
                yield
            finally:
                self._has_lock = False

    def foreign_files(self) -> list[Path]:
        """List the files that have the summary's names, and are someone else's."""
        return [
            path
            for path in map(self.out.joinpath, FILES)
            if path.exists() and FILES[path.name].encode() not in path.read_bytes()
        ]

    def check_free(self, overwrite: Overwrite) -> None:
        """Refuse to start a study in the place of another program's index or table."""
        if not (overwrite or is_study(self.out)):
            for path in self.foreign_files():
                if path.name not in (TABLE, INDEX):
                    continue
                raise FileExistsError(
                    f"{path} exists already. Pass --overwrite to replace it, or "
                    "another --out."
                )

    @property
    def is_loose(self) -> bool:
        """Whether recordings were only ever cleaned into the folder one by one."""
        return not is_study(self.out) or self._read_state().get("is_loose", False)

    @property
    def rules(self) -> Rules:
        """The rules that the summary follows."""
        return _rules(self._read_state() | self._changes)

    def names(self) -> dict[Path, str]:
        """Return the names that earlier runs gave to inputs that still exist."""
        files = {Path(row["file"]): row["name"] for row in self.rows()}
        return {fname: name for fname, name in files.items() if fname.exists()}

    def last_input(self, name: str) -> list[Path]:
        """Return the path under which a recording was last found, if one is known."""
        entry = self._read_state()["inputs"].get(name, {})
        return [Path(entry["file"])] if entry.get("status") == "ended" else []

    def rows(self) -> list[Row]:
        """Derive the rows, in the order of their names. Nothing is written."""
        return self._derive()[1]

    def subjects(self) -> list[Row]:
        """Derive the rows of the table of people."""
        return [one.to_row() for one in judge_subjects(self.rows(), self.rules)]

    def start(self, targets: list[Target], corrects: bool = False) -> None:
        """Enter the inputs of a study's run, which also reserves their names."""
        self._names = {target.fname: target.name for target in targets}
        with self.lock():
            # A mistyped name is forgotten. A moved input keeps its record's row.
            inputs = self._read_state()["inputs"]
            self._news = {
                name: entry | {"status": "ended", "error": ""}
                for name, entry in inputs.items()
                if entry["status"] != "ended" and not os.path.exists(entry["file"])
            }
            for fname, name in self._names.items():
                if not (corrects and name in inputs):
                    self._news[name] = {"file": str(fname), "status": "unfinished"}
            self._changes["is_loose"] = False
            self.write()

    def add(self, results: list[CleaningResult]) -> None:
        """Enter the results of inputs that `start` was given."""
        for result in results:
            self._enter(self._names[result.fname], result)
        if time.monotonic() >= self._next_write:
            self.write()

    def add_one(self, target: Target, result: CleaningResult | None = None) -> None:
        """Bring the summary up to date after work on one recording.

        A folder gets one with its second recording, with a review, or with rules.
        """
        if result is not None:
            self._enter(target.name, result)
        with self.lock():
            if not is_study(self.out):
                records = [p for e in RECORD_ENDINGS for p in self.out.glob(f"*{e}")]
                is_alone = len(records) < 2 and not target.review_path.exists()
                is_taken = {TABLE, INDEX} & {p.name for p in self.foreign_files()}
                if is_taken or (is_alone and self.rules == Rules()):
                    return
                self._changes["is_loose"] = True
            self.write()
        self._warn()

    def finish(self) -> None:
        """Write what is left, and name any file that another program holds open."""
        if self._held or self._news:
            self.write()
        self._warn()
        for message in self.remarks:
            warn(message)

    def _warn(self) -> None:
        for message in self._held:
            warn(message)

    def _enter(self, name: str, result: CleaningResult) -> None:
        # A failed verdict has outputs, and its record says why.
        is_stopped = not result.outputs
        self._news[name] = {
            "file": str(result.fname),
            "status": "failed" if is_stopped else "ended",
            "error": result.error if is_stopped else "",
            "reminder": result.reminder,
        }

    def _read_state(self) -> dict[str, Any]:
        state = read_json(self.out / STATE)
        if "inputs" not in state:  # format 1 has only rows
            state["inputs"] = {
                row["name"]: {
                    "file": row["file"],
                    "status": "ended" if row["status"] == "cleaned" else row["status"],
                    "error": "" if row.get("verdict") else row["error"],
                }
                for row in state.get("rows", [])
            }
        return state

    def _derive(self) -> tuple[dict[str, Any], list[Row]]:
        """Return the state to store, and the rows to show."""
        state = self._read_state() | self._changes
        window = _rules(state).tmin, _rules(state).tmax
        known = {row["name"]: row for row in state.get("rows", [])}
        inputs, recorded = state["inputs"] | self._news, {}
        for target in find_records(self.out):
            row = known.get(target.name)
            if row is None or not is_current(row, target, window):
                row = read_row(target, window, is_expected=target.name in inputs)
            if row is not None:
                recorded[target.name] = target, row
        if any(row.get("is_own") for _, row in recorded.values()):
            recorded = {
                name: (target, row)
                for name, (target, row) in recorded.items()
                if row.get("is_own", True) or name in inputs
            }
        inputs = {
            name: entry
            for name, entry in inputs.items()
            if name in recorded or entry["status"] != "ended"
        }
        names = sorted({*recorded, *inputs}, key=PurePosixPath)
        rows = [
            with_last_run(*recorded[name], inputs.get(name, {}))
            if name in recorded
            else row_without_record(name, inputs[name])
            for name in names
        ]
        cache = [recorded[name][1] for name in names if name in recorded]
        state.pop(VERSION_KEY, None)
        return state | {"inputs": inputs, "rows": cache}, rows

    def write(self) -> None:
        """Rewrite the summary from the records as they are now."""
        with self.lock(), writing(self.out):
            began = time.monotonic()
            state, rows = self._derive()
            self._held, self.remarks = [], []
            if self._replace(partial(write_json, indent=None), STATE, state):
                self._news = {}
            files = summary_files(self.out, rows, _rules(state), self.remarks)
            foreign = [path.name for path in self.foreign_files()]
            for name, (write, content) in files.items():
                if name in foreign and name not in (TABLE, INDEX):
                    self.remarks.append(f"{name} is not ours, so it was not replaced.")
                else:
                    self._replace(write, name, content)
        took = time.monotonic() - began
        self._next_write = began + (took > _QUICK_WRITE) * took / _WRITE_SHARE

    def _replace(
        self, write: Callable[[Path, Any], None], name: str, content: Any
    ) -> bool:
        try:
            write(self.out / name, content)
        except LockedError as error:  # as when the table is open in Excel
            self._held.append(str(error))
            return False
        return True


def _rules(state: dict[str, Any]) -> Rules:
    return Rules(**state.get("rules", {}))
