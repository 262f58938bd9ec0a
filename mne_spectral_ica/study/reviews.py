"""A person's decision about a recording, kept in a file that no run replaces."""

from dataclasses import dataclass
from datetime import UTC, datetime

from ..estimators.options import check_choice
from ..io.files import digest_text, writing
from .corrections import Corrections
from .outputs import Target
from .record import Record, read_json, write_json

DECISIONS = ("accepted", "rejected")
# These leave the cleaned samples as they are.
_COSMETIC = ("report", "dipoles", "bem", "trans", "noise_cov", "format", "write_failed")


@dataclass(frozen=True)
class Review:
    """What a person made of a cleaning.

    Attributes
    ----------
    decision : "accepted" | "rejected" | None
        None for a note alone.
    note : str
        Plain text.
    time : str
        When it was stored, in ISO 8601.
    is_outdated : bool
        Whether the result is now another than the one that was reviewed.
    """

    decision: str | None
    note: str
    time: str
    is_outdated: bool


def read_review(target: Target, record: Record) -> Review | None:
    """Read a recording's review, and compare its result with the record's."""
    stored = read_json(target.review_path)
    if not {"decision", "note", "time", "result"} <= set(stored):
        return None
    is_outdated = stored["result"] != _identify_result(record)
    return Review(stored["decision"], stored["note"], stored["time"], is_outdated)


def write_review(
    target: Target, record: Record, decision: str | None, note: str
) -> None:
    """Store a review of the result in a record. With nothing to say, remove it."""
    check_choice("decision", decision, [*DECISIONS, None])
    if not isinstance(note, str):
        raise TypeError(f"note must be text, got {type(note).__name__}.")
    with writing(target.folder):
        if decision is None and not note:
            return target.review_path.unlink(missing_ok=True)
        time = datetime.now(UTC).isoformat(timespec="seconds")
        review = {"decision": decision, "note": note, "time": time}
        write_json(target.review_path, review | {"result": _identify_result(record)})


def _identify_result(record: Record) -> str:
    """Hash what decides the cleaned samples, so that the same work twice is the same.

    The digests of the outputs would not do: FIF files hold their time of writing.
    """
    fitted, applied = (
        {name: value for name, value in options.items() if name not in _COSMETIC}
        for options in (
            record["options"],
            record.get("corrected_options") or record["options"],
        )
    )
    return digest_text(
        [record.get(key) for key in ("input", "sidecars", "pooled_with", "versions")],
        [fitted, applied, record["labels"], record.get("verdict")],
        Corrections.from_plain(record).key(),
    )
