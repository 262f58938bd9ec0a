"""The page of a study: one file that needs no server and no network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from .html import Html, count, embed, join, note, table, tag
from .scores import CHANGED, LEFT, POWER_REMOVED, Score

Row = Mapping[str, Any]
# What may have become of a recording, the most urgent first, with its style.
STATES = {
    "error": "failed",
    "failed": "failed",
    "check": "check",
    "unfinished": "other",
    "not judged": "other",
    "good": "good",
}
# What a person may have done with it.
_MARKS = {
    "corrected": "corrected",
    "accepted": "good",
    "rejected": "failed",
    "changed since review": "check",
}
_UNREVIEWED = "not reviewed"
_SIGNIFICANT = 0.05
_URGENT = ("error", "failed", "check")
_SCORES = (*CHANGED, *LEFT)
_PAGE = 250  # rows that are laid out at once; a browser takes seconds over 10,000


def study_page(
    rows: Sequence[Row],
    *,
    title: str = "",
    subjects: Sequence[Row] = (),
    comparisons: Sequence[Row] = (),
    methods: tuple[str, Sequence[str]] = ("", ()),
    remarks: Sequence[str] = (),
) -> str:
    """Return an HTML page that puts the recordings that need attention first.

    Parameters
    ----------
    rows : list of dict
        One for each recording, with ``name``, ``file`` and ``status``. These may be
        missing: ``error``, ``verdict``, ``reasons``, ``corrected``, ``report`` (a
        relative path), ``bads``, ``removed`` (text), ``removed_variance`` (in percent),
        ``warnings``, ``notes``, ``scores`` (the fields of ``CleaningScores``),
        ``review``, ``review_note`` and ``review_outdated``.
    title : str
        The study's name.
    subjects : list of dict
        The rows of ``subjects.tsv``.
    comparisons : list of dict
        Tests between groups, with ``column``, ``task``, ``measure``, ``medians`` and
        ``p``.
    methods : tuple
        A paragraph, and its references.
    remarks : list of str
        Warnings about the study as a whole.
    """
    title = f"Study: {title}" if title else "Study"
    ordered = sorted(rows, key=urgency)
    lines = [_line(rank, row) for rank, row in enumerate(ordered)]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        embed("page.css"),
        embed("study.css"),
    )
    listing = tag(
        "table",
        tag("thead", _header()),
        tag("tbody", *lines[:_PAGE]),
        id="recordings",
        class_="sica",
        data_page=_PAGE,
    )
    body = tag(
        "body",
        tag("h1", title),
        tag(
            "p",
            _tally(ordered),
            " The table is also in ",
            tag("a", "summary.tsv", href="summary.tsv"),
            ".",
        ),
        _findings(subjects, comparisons),
        *(tag("div", text, class_="sica-warning") for text in remarks),
        tag("div", id="plots"),
        _controls(ordered),
        listing,
        tag("template", *lines[_PAGE:]),
        tag(
            "nav",
            tag("button", "Previous", id="previous"),
            tag(
                "span",
                f"The first {min(len(lines), _PAGE)} of {len(lines)}",
                id="shown",
            ),
            tag("button", "Next", id="next"),
        ),
        note("Click a heading to sort by it, and a name or a dot to open its report."),
        _people(subjects),
        _groups(comparisons),
        _methods(*methods),
        embed("study.js"),
        class_="sica-study",
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def state_of(row: Row) -> str:
    """Return the word, among `STATES`, for what has become of a recording."""
    status, verdict = row["status"], row.get("verdict")
    if status == "failed":
        return "failed" if verdict == "failed" else "error"
    return status if status == "unfinished" else verdict or "not judged"


def _marks(row: Row) -> list[str]:
    marks = ["corrected"] * bool(row.get("corrected"))
    marks += [row["review"]] if row.get("review") in _MARKS else []
    return marks + ["changed since review"] * bool(row.get("review_outdated"))


def _removed(row: Row) -> str:
    """Count the removed components by label, such as ``2 blink, 1 muscle``."""
    counts: Counter[str] = Counter(row.get("removed_labels", ()))
    listed = [f"{n} {label.replace('_', ' ')}" for label, n in counts.items()]
    return ", ".join(listed) or row.get("removed") or ""


def _texts(row: Row, key: str) -> list[str]:
    """Return a list of messages, which older folders hold as one string."""
    value = row.get(key) or []
    return [value] if isinstance(value, str) else list(value)


def urgency(row: Row) -> tuple[Any, ...]:
    """Order by state; then what nobody has corrected yet; then by the doubts."""
    state, damage = state_of(row), 0.0
    if state in _URGENT:
        damage = max(one.value(row.get("scores") or {}) or 0 for one in CHANGED[1:])
    return (
        list(STATES).index(state),
        state in _URGENT and bool(row.get("corrected")),
        -len(_texts(row, "reasons")),
        -damage,
        not row.get("warnings"),
        PurePosixPath(row["name"]).parts,
    )


def _tally(rows: Sequence[Row]) -> Html:
    urgent = sum(state_of(row) in _URGENT for row in rows)
    unjudged = sum(STATES[state_of(row)] == "other" for row in rows)
    verb = "needs" if urgent == 1 else "need"
    words = f"{urgent:,} of {count(len(rows), 'recording')} {verb} attention."
    return join(
        [
            tag("strong", words),
            f" There is no verdict on {unjudged:,}." if unjudged else "",
        ]
    )


def _controls(rows: Sequence[Row]) -> Html:
    counts = Counter(map(state_of, rows))
    counts.update(mark for row in rows for mark in _marks(row))
    if any(row.get("review") for row in rows):
        counts[_UNREVIEWED] = sum(not row.get("review") for row in rows)
    buttons = [
        tag(
            "button",
            f"{counts[state]:,} {state}",
            class_=f"sica-{style}",
            data_filter=state,
            aria_pressed="false",
        )
        for state, style in (STATES | _MARKS | {_UNREVIEWED: "other"}).items()
        if counts[state]
    ]
    words = "Find a name, channel or reason"
    search = tag(
        "input",
        type="search",
        id="find",
        placeholder=words,
        aria_label=words,
        autocomplete="off",
    )
    return tag("div", *buttons, search, id="controls")


def _header() -> Html:
    def heading(name: str, **attributes: object) -> Html:
        return tag("th", tag("button", name), **attributes)

    return tag(
        "tr",
        heading("Recording"),
        heading("Verdict", aria_sort="ascending"),
        heading("Why"),
        heading("Bad channels", data_unit=""),
        heading("Components removed"),
        *(
            heading(one.name + " left" * (one in LEFT), data_unit=one.unit)
            for one in _SCORES
        ),
    )


def _line(rank: int, row: Row) -> Html:
    """Make a row. A cell sorts by its ``data-value``, or else by its text."""
    state, name = state_of(row), tag("span", row["name"], title=row["file"])
    if row.get("report"):
        name = tag("a", name, href=quote(row["report"], errors="surrogateescape"))
    badges = [tag("b", state, class_=f"sica-badge sica-{STATES[state]}")]
    marks = _marks(row)
    badges += [
        tag("b", mark, class_=f"sica-badge sica-{_MARKS[mark]}") for mark in marks
    ]
    why = [tag("div", text) for text in _texts(row, "error") or _texts(row, "reasons")]
    if row.get("review_note"):
        why.append(tag("div", row["review_note"], class_="review-note"))
    for key in ("warning", "note"):
        texts = [t for t in _texts(row, f"{key}s") if t not in _texts(row, "reasons")]
        if texts:
            summary = tag("summary", count(len(texts), key), class_=f"{key}s")
            why.append(tag("details", summary, *(tag("div", text) for text in texts)))
    bads = _texts(row, "bads")
    return tag(
        "tr",
        tag("td", name),
        tag("td", *badges, data_value=rank),
        tag("td", *why),
        tag(
            "td", ", ".join(bads), data_value=len(bads) if row.get("verdict") else None
        ),
        tag("td", _removed(row)),
        *(_score_cell(score, row) for score in _SCORES),
        data_name=quote(row["name"], safe="", errors="surrogateescape"),
        data_state=state,
        data_style=STATES[state],
        data_marks=",".join([*marks, *[_UNREVIEWED] * (not row.get("review"))]),
    )


def _score_cell(score: Score, row: Row) -> Html:
    value = score.value(row.get("scores") or {})
    if value is None and score is POWER_REMOVED and state_of(row) == "not judged":
        value = row.get("removed_variance")
    if value is None:
        return Html("<td></td>")
    return Html(f'<td data-value="{value:.5g}">{score.show(value)}</td>')


def _name_person(row: Row) -> str:
    return f"{row['subject']} ({row['task']})" if row["task"] else str(row["subject"])


def _findings(subjects: Sequence[Row], comparisons: Sequence[Row]) -> Html:
    """Say at the top what the sections below have found."""
    items = []
    for words, key in (("Excluded", "excluded"), ("Outliers", "outliers")):
        if names := [_name_person(row) for row in subjects if row[key]]:
            more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
            items.append((words, "#people", f"{', '.join(names[:8])}{more}."))
    differing = [
        f"{test['measure'].lower()} by {test['column']}"
        + (f" ({test['task']})" if test["task"] else "")
        for test in comparisons
        if test["p"] < _SIGNIFICANT
    ]
    if comparisons:
        columns = ", ".join(dict.fromkeys(test["column"] for test in comparisons))
        text = f"The cleaning differed between them: {'; '.join(differing)}."
        same = f"No difference in the cleaning was found by {columns}."
        items.append(("Groups", "#groups", text if differing else same))
    lines = [
        tag("li", tag("a", words, href=href), f": {text}")
        for words, href, text in items
    ]
    return tag("ul", *lines, id="findings") if lines else Html()


def _people(subjects: Sequence[Row]) -> Html:
    if not subjects:
        return Html()
    ordered = sorted(
        subjects, key=lambda row: (not row["excluded"], not row["outliers"])
    )
    trials = dict.fromkeys(
        k for row in subjects for k in row if k.startswith("trials_")
    )

    def line(row: Row) -> list[object]:
        word, tone = {
            True: ("excluded", "failed"),
            False: ("kept", "good"),
            None: ("open", "other"),
        }[row["excluded"]]
        badges = [tag("b", word, class_=f"sica-badge sica-{tone}")]
        if row["outliers"]:
            badges.append(tag("b", "outlier", class_="sica-badge sica-check"))
        texts = dict.fromkeys(row[key] for key in ("why", "left_out", "outliers"))
        seconds, share = row["usable_time_s"], row["usable_share"]
        return [
            _name_person(row),
            join(badges),
            join(tag("div", text) for text in texts if text),
            "" if seconds is None else f"{seconds:,.0f}\xa0s\xa0({share:.0%})",
            "" if row["n_bad_channels"] is None else row["n_bad_channels"],
            *(row.get(key, "") for key in trials),
        ]

    header = ["Person (task)", "Decision", "Why", "Usable time", "Bad channels"]
    header += [f"Trials: {key.removeprefix('trials_')}" for key in trials]
    return tag(
        "section",
        tag("h2", "People", id="people"),
        table(header, map(line, ordered[:_PAGE])),
        note(
            f"These are the first {_PAGE}. " if len(ordered) > _PAGE else "",
            "All columns are in ",
            tag("a", "subjects.tsv", href="subjects.tsv"),
            ". Trials are the usable ones. An outlier is far worse than the median of "
            "its task, which excludes nobody.",
        ),
    )


def _groups(comparisons: Sequence[Row]) -> Html:
    if not comparisons:
        return Html()
    differs = tag("b", "differs", class_="sica-badge sica-check")
    lines = [
        [
            test["column"] + (f" ({test['task']})" if test["task"] else ""),
            test["measure"],
            test["medians"],
            f"{test['p']:.2g}",
            differs if test["p"] < _SIGNIFICANT else "",
        ]
        for test in comparisons
    ]
    return tag(
        "section",
        tag("h2", "Groups", id="groups"),
        table(["Column (task)", "Measure", "Medians", "p", ""], lines),
        note(
            "Rank tests over people, excluded or not, with Holm's correction for the "
            "measures of each column and task. A difference may bias a comparison of "
            "the groups. Small groups can hide one."
        ),
    )


def _methods(paragraph: str, references: Sequence[str]) -> Html:
    if not paragraph:
        return Html()
    return tag(
        "section",
        tag("h2", "Methods", id="methods"),
        tag("p", paragraph),
        tag("ul", *(tag("li", one) for one in references), class_="sica-note"),
    )
