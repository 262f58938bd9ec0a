"""All that a person can choose about a fitted Cleaner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..cleaning import Cleaner
from .options import KeptSpan, as_list, check_exclude, check_span


@dataclass(frozen=True, eq=False)
class Corrections:
    """The whole of those choices, whether the fit made them or a person.

    Attributes
    ----------
    exclude : list of int
        The components that are removed.
    bads : list of str
        The bad channels, besides those that the input marks.
    off : list of str
        The switches of the Cleaner that are off.
    kept_spans : list of tuple
        The onset and the duration, in seconds from the first sample, of each span in
        which nothing is subtracted; and the step that this holds for, or None for all.
    """

    exclude: Sequence[int] = ()
    bads: Sequence[str] = ()
    off: Sequence[str] = ()
    kept_spans: Sequence[KeptSpan] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            exclude=check_exclude(as_list(self.exclude)),
            bads=list(dict.fromkeys(map(str, as_list(self.bads)))),
            off=sorted(set(map(str, as_list(self.off)))),
            kept_spans=list(dict.fromkeys(map(check_span, self.kept_spans))),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Corrections) and self.key() == other.key()

    def key(self) -> list[list[Any]]:
        """Return plain values that are the same in whatever order it was chosen."""
        return [sorted(values, key=str) for values in self.to_plain().values()]

    @classmethod
    def of(cls, cleaner: Cleaner) -> "Corrections":
        """Read them from a Cleaner."""
        return cls(
            cleaner.ica_.exclude, cleaner.bads_, cleaner.off_, cleaner.kept_spans_
        )

    def put(self, cleaner: Cleaner) -> None:
        """Give them to a Cleaner, in place of its own."""
        cleaner.ica_.exclude, cleaner.bads_ = list(self.exclude), list(self.bads)
        cleaner.off_, cleaner.kept_spans_ = list(self.off), list(self.kept_spans)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Corrections":
        """Read them from a record, or from what `to_plain` gave."""
        return cls(*(plain[one.name] for one in fields(cls)))

    def to_plain(self) -> dict[str, list[Any]]:
        """Return what JSON holds."""
        spans = [list(span) for span in self.kept_spans]
        return {k: list(v) for k, v in vars(self).items()} | {"kept_spans": spans}
