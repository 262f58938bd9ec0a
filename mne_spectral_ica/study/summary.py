"""A study's table and index page, which cover every run made into its folder."""

from collections.abc import Callable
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
from ..report.study_page import study_page
from .outputs import Overwrite, Target
from .results import CleaningResult, describe_removed

TABLE, INDEX, _STATE = "summary.tsv", "index.html", ".study.json"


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
        # A mistyped name is forgotten. A moved input keeps its row until it is back.
        self._gone = {fname for fname in self.rows if not fname.exists()}

    @property
    def names(self) -> dict[Path, str]:
        """The outputs' names that earlier runs gave to inputs that still exist."""
        return {f: row["name"] for f, row in self.rows.items() if f not in self._gone}

    def start(self, targets: list[Target]) -> None:
        """Mark the inputs of this run as not finished."""
        names = {
            target.fname: (target.folder / target.stem).relative_to(self.out).as_posix()
            for target in targets
        }
        for fname in self._gone:
            row = self.rows[fname]
            if row["status"] != "cleaned" or row["name"] in names.values():
                del self.rows[fname]
        for fname, name in names.items():
            self.rows[fname] = self._row(name, CleaningResult(fname, "unfinished"))
        self._write()

    def add(self, results: list[CleaningResult]) -> None:
        """Enter some results."""
        for result in results:
            self.rows[result.fname] = self._row(self.rows[result.fname]["name"], result)
        self._write()

    def finish(self) -> None:
        """Try once more to write what another program held open, or else say so."""
        if self._locked:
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
            "status": "cleaned" if done else result.status,
            "n_components": len(result.labels) if done else None,
            "n_removed": len(result.exclude) if done else None,
            "removed": describe_removed(result),
            "removed_variance_percent": result.removed_variance if done else None,
            "file": str(result.fname),
            "cleaned": paths.get("cleaned"),
            "report": paths.get("report"),
            "warnings": " ".join(result.warnings),
            "error": result.error,
        }

    def _write(self) -> None:
        rows = sorted(self.rows.values(), key=lambda row: PurePosixPath(row["name"]))
        files: list[tuple[Callable[[Path, Any], None], str, Any]] = [
            (write_json, _STATE, {"rows": rows}),
            (write_table, TABLE, rows),
            (write_text, INDEX, study_page(rows, title=self.out.name)),
        ]
        self._locked = []
        with writing(self.out):
            self.out.mkdir(parents=True, exist_ok=True)
            for write, name, content in files:
                try:
                    write(self.out / name, content)
                except LockedError as error:  # as when the table is open in Excel
                    self._locked.append(str(error))
