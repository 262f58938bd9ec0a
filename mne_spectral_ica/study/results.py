"""What became of each recording."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._logging import one_line
from ..recording.channels import name_some
from ..report.components import name_components

_WORDED = (ImportError, OSError, RuntimeError, TypeError, ValueError)


@dataclass(frozen=True)
class CleaningResult:
    """What became of one recording.

    Attributes
    ----------
    fname : pathlib.Path
        The input.
    status : str
        ``"cleaned"``; ``"skipped"``, if an earlier run had finished the same work; or
        ``"failed"``, if there is no cleaned recording.
    error : str
        Why it failed, in one line.
    outputs : dict
        The paths of the ``"cleaned"`` recording, the ``"cleaner"``, its ``"ica"``, the
        ``"report"``, and the tables of ``"components"``, ``"bads"`` and ``"spans"``. A
        failed verdict leaves all but the first, and any other failure none.
    exclude : list of int
        The components that were removed.
    labels : list of str
        Each component's label.
    removed_variance : float
        The power that the output has lost, in percent of the input's from 1 to about
        80 Hz.
    notes : list of str
        What was inferred or left out, such as channel types and positions.
    warnings : list of str
        The warnings of reading, fitting and drawing.
    verdict : str
        ``"good"``, ``"check"`` or ``"failed"``, as in :class:`metrics.Quality`. It is
        empty if nothing was judged, as in the folders of release 0.1.0.
    reasons : list of str
        Why the verdict is not good.
    scores : dict
        The fields of :class:`metrics.CleaningScores`.
    bads : list of str
        The bad channels that were interpolated or marked.
    corrected : bool
        Whether a person has chosen otherwise than the fit did.
    reminder : str
        What a rerun left undone to keep earlier work, and how to have it done.
    """

    fname: Path
    status: str
    error: str = ""
    outputs: dict[str, Path] = field(default_factory=dict)
    exclude: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    removed_variance: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    verdict: str = ""
    reasons: list[str] = field(default_factory=list)
    scores: dict[str, float | None] = field(default_factory=dict)
    bads: list[str] = field(default_factory=list)
    corrected: bool = False
    reminder: str = ""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give the pickles of earlier releases the fields that they lack."""
        vars(self).update(vars(CleaningResult(Path(), "")) | state)


def failure(fname: Path, error: BaseException) -> CleaningResult:
    """Return the result of a recording that an error has stopped."""
    return CleaningResult(fname, "failed", describe_error(error))


def describe_error(error: BaseException) -> str:
    """Describe an error, with its class unless it is of a kind written for users."""
    message = one_line(error)
    if isinstance(error, OSError) and error.strerror:
        message = one_line(error.strerror)
        message += f": {error.filename}" if error.filename else ""
    elif isinstance(error, MemoryError):
        message = "Out of memory. Clean fewer files at once, or pick fewer channels."
    elif not (message and isinstance(error, _WORDED)):
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    return message


def describe_removed(result: CleaningResult) -> str:
    """List the removed components by label, such as ``blink 0; muscle 4, 7``."""
    groups: dict[str, list[str]] = {}
    for index in result.exclude:
        groups.setdefault(result.labels[index], []).append(str(index))
    return "; ".join(f"{label} {', '.join(found)}" for label, found in groups.items())


def describe_result(result: CleaningResult) -> str:
    """Say in one line what became of a recording."""
    if result.status == "failed":
        return "FAILED"
    named = name_components(result.exclude, result.labels)
    removed = f", {named}" if result.exclude else ""
    if result.status == "cleaned":
        count = f"{len(result.exclude)} of {len(result.labels)}"
        parts = [
            f"removed {count} components{removed}",
            f"{result.removed_variance:.1f} % of the power is gone",
        ]
    elif result.corrected:
        parts = ["already cleaned"]
    else:
        parts = ["already cleaned with these options"]
    parts += [f"bad channels: {name_some(result.bads)}"] if result.bads else []
    parts += ["corrected"] if result.corrected else []
    parts.append(f"verdict: {result.verdict or 'not judged'}")
    line = "; ".join(parts)
    return f"{line}. {' '.join(result.reasons)}" if result.reasons else line
