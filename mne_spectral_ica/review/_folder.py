"""The output folder under review, and those of its recordings that are open."""

from dataclasses import asdict
from pathlib import Path
from threading import Lock
from typing import Any
from urllib.parse import quote

from ..report.study_page import STATES, state_of, urgency
from ..study.saved_recordings import ChangedError, SavedRecording, list_recordings
from ..study.summary import INDEX, TABLE
from ._recording import OpenRecording

_MOST_OPEN = 3  # each may hold its samples in memory


class Folder:
    """What the page may ask of a folder. Names from the page never become paths."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self._open: dict[str, OpenRecording] = {}
        self._stamps: dict[str, tuple[Path, int, dict[str, Any]]] = {}
        self._lock, self._reviewing = Lock(), Lock()

    def describe(self) -> dict[str, Any]:
        """List the recordings, those that need attention first."""
        rows = sorted(list_recordings(self.out), key=urgency)
        return {"folder": str(self.out), "recordings": list(map(_listed, rows))}

    def describe_recording(self, name: str) -> dict[str, Any]:
        """Say all that is known of a recording without cleaning any of it."""
        rows = [row for row in list_recordings(self.out) if row["name"] == name]
        if not rows:
            raise FileNotFoundError(f"{self.out} holds no recording named {name!r}.")
        row = rows[0]
        described = _listed(row) | {
            "file": row["file"],
            "error": row["error"],
            "notes": [*row["warnings"], *row["notes"]],
            "report": row["report"]
            and "files/" + quote(row["report"], errors="replace"),
        }
        if row["n_components"] is None:
            return described | {"problem": row["error"] or "It is not cleaned yet."}
        saved = self.saved(name)
        return described | self._reopen(saved).describe() | _version(saved)

    def saved(self, name: str) -> SavedRecording:
        """Read a recording's record as it is now."""
        try:
            return SavedRecording(self.out, name)
        except KeyError as error:
            raise FileNotFoundError(error.args[0]) from None

    def opened(self, name: str, stamp: str) -> OpenRecording:
        """Return the recording whose outputs have this stamp."""
        found = self._open.get(name)
        if found is None or found.saved.stamp != stamp:
            found = self._reopen(self.saved(name))
        if found.saved.stamp != stamp:
            raise ChangedError(f"{name} was cleaned or corrected since it was opened.")
        return found

    def _reopen(self, saved: SavedRecording) -> OpenRecording:
        with self._lock:
            found = self._open.pop(saved.name, None)
            if found is None or not found.is_like(saved):
                found = OpenRecording(saved)
            self._open[saved.name] = found
            if len(self._open) > _MOST_OPEN:
                del self._open[next(iter(self._open))]
            return found

    def stamp(self, name: str) -> dict[str, Any]:
        """Tell a page whether it is out of date. An unchanged folder is not read."""
        place, time, version = self._stamps.get(name, (self.out, 0, {}))
        if (now := place.stat().st_mtime_ns) != time:
            saved = self.saved(name)
            version = _version(saved)
            self._stamps[name] = (self.out / saved.name).parent, now, version
        return version

    def review(
        self, name: str, stamp: str, seen: Any, decision: str | None, note: str
    ) -> dict[str, Any]:
        """Store a review, unless it would replace one that the page has not shown."""
        with self._reviewing:
            saved = self.saved(name)
            if _version(saved)["review"] != seen:
                raise ChangedError(f"{name} was reviewed since it was opened.")
            saved.set_review(decision, note, based_on=stamp)
            return _version(saved)

    def page(self, name: str) -> Path:
        """Return a report or the summary by its path in the folder, and no other."""
        for one in [INDEX, TABLE, *(r["report"] for r in list_recordings(self.out))]:
            if one and one.encode(errors="replace").decode() == name:
                path = (self.out / one).resolve()
                if path.is_relative_to(self.out.resolve()) and path.is_file():
                    return path
        raise FileNotFoundError(f"The study has no page {name!r}.")


def _version(saved: SavedRecording) -> dict[str, Any]:
    return {"stamp": saved.stamp, "review": saved.review and asdict(saved.review)}


def _listed(row: dict[str, Any]) -> dict[str, Any]:
    review = {
        "decision": row["review"],
        "note": row["review_note"],
        "is_outdated": row["review_outdated"],
    }
    return {
        "name": row["name"],
        "state": state_of(row),
        "tone": STATES[state_of(row)],
        "reasons": row["reasons"],
        "corrected": row["corrected"],
        "review": review,
    }
