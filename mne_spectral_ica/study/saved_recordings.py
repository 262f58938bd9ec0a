"""The recordings of an output folder, to be looked at, corrected and reviewed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .._logging import log_level
from ..cleaning import Assessment, Cleaner, read_cleaner
from ..io.bids import locate
from ..io.finding import input_files
from ..io.inputs import prepare_samples
from ._fitting import collecting
from ._job import Job, Progress, open_with, run_job
from ._locks import BusyError
from ._publishing import holding, mend
from ._writing import own_index, sizes_and_times
from .corrections import Corrections
from .record import Record
from .results import CleaningResult
from .reviews import Review, read_review, write_review
from .rows import Row, find_records
from .saved import (
    ChangedError,
    FailedError,
    Request,
    automatic_corrections,
    check_same_input,
    check_stamp,
    inherit,
    stamp_of,
)
from .selection import absolute
from .settings import Settings
from .summary import Summary

__all__ = [
    "BusyError",
    "ChangedError",
    "Corrections",
    "FailedError",
    "Review",
    "SavedRecording",
    "list_recordings",
]


def list_recordings(out: Any) -> list[Row]:
    """Return the rows of a folder's summary, derived from its records.

    They have the columns of ``summary.tsv``, but ``reasons``, ``warnings``, ``notes``
    and ``bads`` are lists, and ``scores`` is a dict.
    """
    if not (out := absolute(out)).is_dir():
        raise FileNotFoundError(f"There is no folder {out}. Name the --out of clean.")
    return Summary(out).rows()


class SavedRecording:
    """One recording of an output folder, as it was when this was made.

    The methods that change it bring this object up to date. They raise BusyError if
    another command holds the recording, and ChangedError if its outputs are not those
    of ``based_on``, a ``stamp`` that defaults to this object's.

    Parameters
    ----------
    out : path-like
        The folder that it was cleaned into.
    name : str
        Its name in the summary. Any other text raises KeyError.

    Attributes
    ----------
    fname : pathlib.Path
        The input.
    result : CleaningResult
        Its outputs and its verdict.
    corrections : Corrections
        Those that the outputs were made with.
    can_undo : bool
        Whether earlier corrections are stored.
    review : Review | None
        The stored review.
    stamp : str
        It changes whenever the outputs do.
    """

    def __init__(self, out: Any, name: str) -> None:
        self.out, self.name = absolute(out), name
        targets = [one for one in find_records(self.out) if one.name == name]
        if not (targets and targets[0].record()):
            raise KeyError(f"{self.out} holds no cleaning of {name!r}.")
        self._target = targets[0]
        self._read()

    def _read(self) -> None:
        mend(self._target)
        self._record: Record = self._target.record()
        places = [
            *Summary(self.out).last_input(self.name),
            *self._target.input_places(self._record),
        ]
        self.fname: Path = next(filter(Path.exists, places), places[0])
        source = locate(self.fname) if self._target.is_bids else None
        self._target = replace(self._target, fname=self.fname, source=source)
        self.result: CleaningResult = self._target.result("cleaned", self._record)
        self.corrections = Corrections.from_plain(self._record)
        self.can_undo = bool(self._record["history"])
        self.review: Review | None = read_review(self._target, self._record)
        self.stamp = stamp_of(self._record)

    def read_cleaner(self) -> Cleaner:
        """Read the saved Cleaner, with its corrections."""
        if "cleaner" not in self.result.outputs:
            raise ValueError(
                f"{self.name} has an ICA but no Cleaner, as it is fNIRS or was cleaned "
                "by release 0.1. To review EEG or MEG, clean it with --overwrite-stale."
            )
        return read_cleaner(self.result.outputs["cleaner"])

    def automatic(self) -> Corrections:
        """Return the choices that it had before anyone corrected it."""
        is_needed = "automatic" not in self._record and "cleaner" in self.result.outputs
        cleaner = self.read_cleaner() if is_needed else None
        return automatic_corrections(self._record, cleaner)

    def assessment(self, cleaner: Cleaner, inst: Any) -> Assessment:
        """Return the assessment of the outputs, from `read_cleaner` and `open_input`.

        It is stored in the Cleaner, except where release 0.2 has applied a saved fit.
        """
        record = self._record
        was_applied = "corrected_options" in record or "cleaner" in record["options"]
        if was_applied and "automatic" not in record:
            return cleaner.assess(inst)
        return cleaner.assessments_[own_index(record, cleaner)]

    def open_input(self) -> Any:
        """Open the input as it was cleaned: a Raw that need not be loaded, or Epochs.

        It is read whole, for its fingerprint, only if its files' dates have changed.
        """
        self._check_input()
        settings = inherit(Settings(), self._record, is_clean=False)
        files = input_files(self.fname, settings.reader_options)
        is_touched = self._record.get("input_files") != sizes_and_times(files)
        with collecting([]):
            one = open_with(self._target, settings, identify=is_touched)
        if is_touched:
            check_same_input(self._target, one.fingerprint)
        with collecting([]):
            prepare_samples(one)  # a compressed file cannot be read in windows
        return one.inst

    def correct(
        self,
        corrections: Corrections,
        *,
        based_on: str | None = None,
        progress: Progress | None = None,
        write_failed: bool = False,
    ) -> CleaningResult:
        """Clean it again with these corrections and no others, as ``apply`` does.

        ``progress`` is called with words, and the share of the work that is done. A
        result whose verdict is "failed" replaces no cleaned recording, and raises
        FailedError, unless ``write_failed`` is true.
        """
        request = Request(whole=corrections, stamp=based_on or self.stamp)
        return self._apply(request, progress, write_failed)

    def undo(
        self, *, based_on: str | None = None, progress: Progress | None = None
    ) -> CleaningResult:
        """Go back to the corrections that it had before the last were saved."""
        return self._apply(Request(undo=True, stamp=based_on or self.stamp), progress)

    def set_review(
        self, decision: str | None, note: str = "", *, based_on: str | None = None
    ) -> None:
        """Store "accepted" or "rejected", and a note. With neither, remove it."""
        with holding(self._target):
            record = self._target.record()
            check_stamp(self._target, record, based_on or self.stamp)
            write_review(self._target, record, decision, note)
        Summary(self.out).add_one(self._target)
        self._read()

    def _apply(
        self, request: Request, progress: Progress | None, write_failed: bool = False
    ) -> CleaningResult:
        self._check_input()
        settings = Settings(**{"write_failed": True} if write_failed else {})
        job = Job([self._target], settings, False, request, progress=progress)
        with log_level("warning"):
            (outcome,) = run_job(job)
        if isinstance(outcome, Exception):
            raise outcome
        Summary(self.out).add_one(self._target, outcome)
        self._read()
        job.tell("Saved", 1.0)
        return outcome

    def _check_input(self) -> None:
        target = self._target
        if not self.fname.exists() or (target.is_bids and target.source is None):
            raise FileNotFoundError(
                f"The input of {self.name} is no longer at {self.fname}. Put it back, "
                f"or name its new place in: apply FILE --out {self.out} --overwrite. "
                "That keeps its corrections."
            )
