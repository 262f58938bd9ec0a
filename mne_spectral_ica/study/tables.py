"""The files of a study's summary: its two tables, its methods and its page."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from ..io.files import write_table, write_text
from ..io.tsv import read_tsv
from ..metrics import CleaningScores
from ..report.study_page import study_page
from .comparisons import compare_groups, mark_outliers
from .config import HEADING
from .methods import describe_study
from .results import describe_error
from .rows import Row
from .rules import Rules
from .subjects import COLUMNS, Subject, gather_subjects

TABLE, INDEX, SUBJECTS, METHODS = (
    "summary.tsv",
    "index.html",
    "subjects.tsv",
    "methods.txt",
)
LAST_RUN = "last_run.toml"
_HEADING = "Methods, as mne-spectral-ica derives them from this folder after every run"
# Each file, and words by which it is known to be ours.
FILES = {
    TABLE: "name\tstatus\tn_components\t",
    INDEX: "sica-study",
    SUBJECTS: "\t".join(COLUMNS[:5]),
    METHODS: _HEADING,
    LAST_RUN: HEADING,
}
_COLUMNS = [
    *"name status n_components n_removed removed removed_variance_percent".split(),
    *"file cleaned report warnings error verdict reasons corrected".split(),
    "bad_channels",
    *(one.name for one in fields(CleaningScores)),
    *"review review_note review_outdated duration_s usable_time_s".split(),
    "marked_in_input",
]


def judge_subjects(rows: list[Row], rules: Rules) -> list[Subject]:
    """Return each person and task, with the rules applied and the outliers marked."""
    subjects = gather_subjects(rows, rules)
    mark_outliers(subjects)
    return subjects


def summary_files(
    out: Path, rows: list[Row], rules: Rules, remarks: list[str]
) -> dict[str, tuple[Callable[[Path, Any], None], Any]]:
    """Return each file's writer and content. What is amiss is added to ``remarks``."""
    subjects = judge_subjects(rows, rules)
    people = [one.to_row() for one in subjects]
    columns = list(dict.fromkeys([*COLUMNS, *(key for row in people for key in row)]))
    if any(row["measures"] for row in rows):
        remarks += [
            f"No recording has the condition {name!r}, so it excludes nobody."
            for name in rules.named_conditions
            if f"trials_{name}" not in columns
        ]
    paragraph, references = describe_study(subjects, rules)
    page = study_page(
        list(map(_shown, rows)),
        title=out.name,
        subjects=people,
        comparisons=_compare(out, subjects, rules, remarks),
        methods=(paragraph, references),
        remarks=remarks,
    )
    text = "\n\n".join([_HEADING, paragraph, *references])
    return {
        TABLE: (partial(write_table, columns=_COLUMNS), list(map(_flat, rows))),
        SUBJECTS: (partial(write_table, columns=columns), people),
        METHODS: (write_text, f"{text}\n"),
        INDEX: (write_text, page),
    }


def _compare(
    out: Path, subjects: list[Subject], rules: Rules, remarks: list[str]
) -> list[dict[str, Any]]:
    """Compare the groups of the table that is named, or else of the folder's own."""
    path = Path(rules.participants or out / "participants.tsv")
    if not (rules.participants or path.exists()):
        return []
    try:
        participants = read_tsv(path)
        if participants and "participant_id" not in participants[0]:
            raise ValueError(f"{path} has no column participant_id.")
    except (OSError, ValueError) as error:
        remarks.append(f"No groups were compared. {describe_error(error)}")
        return []
    return compare_groups(subjects, participants)


def _marked_in_input(row: Row) -> list[str]:
    bads = row["measures"].get("bad_channels", ())
    return [name for name in bads if name not in row["bads"]]


def _shown(row: Row) -> Row:
    """Give a row the keys that the page reads."""
    bads = [*row["bads"], *_marked_in_input(row)]
    return row | {"removed_variance": row["removed_variance_percent"], "bads": bads}


def _flat(row: Row) -> Row:
    """Give a row one plain value for each column."""
    return (
        row
        | row["scores"]
        | {key: " ".join(row[key]) for key in ("reasons", "warnings")}
        | {"bad_channels": ", ".join(row["bads"])}
        | {"marked_in_input": ", ".join(_marked_in_input(row))}
        | {f"{k}_s": row["measures"].get(k) for k in ("duration", "usable_time")}
    )
