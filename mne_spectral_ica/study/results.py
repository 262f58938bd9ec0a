"""What became of each recording."""

from dataclasses import dataclass, field
from pathlib import Path

from .._logging import one_line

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
        ``"failed"``.
    error : str
        Why it failed, in one line.
    outputs : dict
        The paths of the ``"cleaned"`` recording, the ``"ica"``, the table of
        ``"components"`` and the ``"report"``. Empty after a failure.
    exclude : list of int
        The components that were removed.
    labels : list of str
        Each component's label.
    removed_variance : float
        The share of the high-passed data's variance that the removed components
        explain, in percent.
    notes : list of str
        What was inferred or left out, such as channel types and positions.
    warnings : list of str
        The warnings of reading, fitting and drawing.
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
