"""Cleaning one recording with a fit, and writing its outputs to a folder."""

import errno
import os
from collections.abc import Callable
from copy import copy
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne
from mne.preprocessing import read_ica

from .._choices import PROGRAM
from .._logging import warn
from ..cleaning import Assessment, Cleaner, add_spans, read_cleaner
from ..estimators import SpectralICA, read_spectral_ica
from ..io.derivatives import write_sidecars
from ..io.eeglab import add_ica
from ..io.export import export
from ..io.files import write_table, writing
from ._fitting import Fit, collecting
from .outputs import Target
from .record import Record
from .results import CleaningResult, describe_error
from .summary import is_study
from .tables import INDEX

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def summarize(fname: Path, fit: Fit, assessment: Assessment) -> CleaningResult:
    """Say what is removed from a recording, and how well that goes."""
    quality = assessment.quality
    return CleaningResult(
        fname,
        "cleaned",
        exclude=[row["component"] for row in fit.rows if row["excluded"]],
        labels=[row["label"] for row in fit.rows],
        removed_variance=round(100 * float(quality.scores.power_lost), 3),
        verdict=quality.verdict,
        reasons=list(quality.reasons),
        scores={
            name: float(f"{value:.5g}") if isinstance(value, float) else value
            for name, value in asdict(quality.scores).items()
        },
        bads=list(fit.cleaner.bads_),
    )


def sizes_and_times(paths: list[Path]) -> list[list[int]]:
    """Describe files by what is quick to get, and changes when they are written."""
    return [[stat.st_size, stat.st_mtime_ns] for stat in map(Path.stat, paths)]


def own_index(record: Record, cleaner: Cleaner) -> int:
    """Return a recording's place among the runs that a Cleaner has assessed."""
    runs = sorted([record["input"], *record["pooled_with"]])
    return runs.index(record["input"]) if len(cleaner.assessments_) == len(runs) else 0


def write_fit(
    inst: Any,
    fit: Fit,
    assessment: Assessment,
    record: Record,
    target: Target,
    folder: Path,
) -> None:
    """Write the Cleaner with the assessment of these outputs, its ICA, and tables."""
    cleaner = copy(fit.cleaner)
    cleaner.assessments_ = list(cleaner.assessments_)
    cleaner.assessments_[own_index(record, cleaner)] = assessment
    with writing(target.folder):
        cleaner.ica_.save(target.path("ica", folder))
        is_ours = isinstance(cleaner.ica_, SpectralICA)
        read_back(
            read_spectral_ica if is_ours else read_ica, target.path("ica", folder)
        )
        cleaner.save(target.path("cleaner", folder))
        read_back(read_cleaner, target.path("cleaner", folder))
        write_table(target.path("components", folder), fit.rows)
        rows = _bad_channel_rows(fit.cleaner)
        write_table(target.path("bads", folder), rows, ["name", "action", "reason"])
        rows = _span_rows(assessment.spans, inst)
        write_table(target.path("spans", folder), rows, ["onset", "duration", "kind"])


def read_back(read: Callable[[Path], object], path: Path) -> None:
    """Open a file that was just written: some writers hide a full disk."""
    try:
        with collecting([]):
            read(path)
    except Exception as error:  # readers raise many kinds on a file that is cut short
        raise OSError(errno.EIO, f"{path.name} does not read back whole") from error


def _bad_channel_rows(cleaner: Cleaner) -> list[dict[str, str]]:
    interpolated = cleaner.interpolated_
    return [
        {
            "name": name,
            "action": "interpolated" if name in interpolated else "marked",
            "reason": cleaner.bad_reasons_.get(name, "Marked as bad in the input."),
        }
        for name in dict.fromkeys([*cleaner.bads_, *interpolated])
    ]


def _span_rows(spans: mne.Annotations, inst: Any) -> list[dict[str, Any]]:
    """Give times from a Raw's first sample, as BIDS does."""
    is_shifted = isinstance(inst, mne.io.BaseRaw) and spans.orig_time is not None
    onsets = spans.onset - (inst.first_time if is_shifted else 0)
    return [
        {"onset": round(onset, 4), "duration": round(duration, 4), "kind": kind}
        for onset, duration, kind in zip(
            onsets.tolist(),
            spans.duration.tolist(),
            spans.description.tolist(),
            strict=True,
        )
    ]


def write_cleaned(
    inst: Any, fit: Fit, spans: mne.Annotations | None, target: Target, folder: Path
) -> list[str]:
    """Write the cleaned recording, with the spans if any are given, and return notes.

    A Raw is cleaned piece by piece as the writer reads it.
    """
    cleaner, source = fit.cleaner, target.source
    is_raw = isinstance(inst, mne.io.BaseRaw)
    cleaned = (
        cleaner.as_cleaned(inst)
        if is_raw
        else cleaner.apply(inst.copy(), verbose="error")
    )
    if spans is not None:
        add_spans(cleaned, spans)
    fmt, path = target.choose_format(is_raw), target.cleaned_files(is_raw, folder)[0]
    with writing(target.folder):
        notes = export(cleaned, path, fmt, source is not None, original=inst)
        if fmt == "eeglab":
            add_ica(path, cleaner.ica_, cleaned, path.stem)
        if source is not None:
            remarks = {
                row["name"]: f"{row['action'].capitalize()}. {row['reason']}"
                for row in _bad_channel_rows(cleaner)
            }
            write_sidecars(source, cleaned, folder / target.stem, fmt != "fif", remarks)
    if source is not None and (fmt == "fif") != (source.datatype == "meg"):
        warn(
            f"BIDS does not allow {fmt} files for {source.datatype.upper()}, so the "
            "validator will object. Leave out --format."
        )
    return notes


def write_report(
    inst: Any,
    fit: Fit,
    assessment: Assessment,
    result: CleaningResult,
    target: Target,
    folder: Path,
) -> list[str]:
    """Write the report of a recording that is not cleaned yet, or return why not."""
    facts, path = {"Input": str(target.fname)}, target.path("report", folder)
    if result.corrected:
        facts["Corrected"] = "A person has changed what is removed."
    if result.error:
        facts["Output"] = "No cleaned recording was written."
    try:
        # Plotting is slow to import, and a rerun or a bad option never needs it.
        from ..report.recording_page import make_report

        report = make_report(
            fit.cleaner,
            inst,
            assessment,
            title=_title(target),
            links=_links(target),
            rows=fit.rows,
            dipoles=fit.dipoles,
            facts=facts,
            notes=[note for note in result.notes if note not in fit.cleaner.notes_],
            warnings=result.warnings,
            command=[PROGRAM, "apply", str(target.fname), "--out", str(target.out)],
        )
        with writing(target.folder):
            report.save(path, open_browser=False)
    except Exception as error:  # no picture is worth the cleaned recording
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise
        path.unlink(missing_ok=True)
        return [f"No report was written. {describe_error(error)}"]
    return []


def _title(target: Target) -> str:
    """Name the input, with the folders that tell it from others of its name."""
    folders = [] if target.is_bids else target.name.split("/")[:-1]
    return "/".join([*folders, target.fname.name])


def _links(target: Target) -> dict[str, str]:
    """Link to the study's page, which knows the next recording in its order."""
    if not is_study(target.out):
        return {}
    index = Path(os.path.relpath(target.out / INDEX, target.folder)).as_posix()
    name = quote(target.name, safe="", errors="surrogateescape")
    return {
        "Study": index,
        "Previous recording": f"{index}#previous={name}",
        "Next recording": f"{index}#next={name}",
    }
