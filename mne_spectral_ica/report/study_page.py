"""The page of a study: one file that needs no server and no network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from ._scores import CHANGED, LEFT, POWER_REMOVED, Score
from .html import Html, count, embed, join, note, tag

Row = Mapping[str, Any]
# What may have become of a recording, the most urgent first, with its style.
_STATES = {
    "error": "failed",
    "failed": "failed",
    "check": "check",
    "unfinished": "other",
    "not judged": "other",
    "good": "good",
}
_URGENT = ("error", "failed", "check")
_SCORES = (*CHANGED, *LEFT)
_PAGE = 250  # rows that are laid out at once; a browser takes seconds over 10,000


def study_page(rows: Sequence[Row], *, title: str = "") -> str:
    """Return an HTML page that puts the recordings that need attention first.

    Parameters
    ----------
    rows : list of dict
        One for each recording, with ``name``, ``file`` and ``status``. These may be
        missing: ``error``, ``verdict``, ``reasons``, ``corrected``, ``report`` (a
        relative path), ``bads``, ``removed`` (text), ``removed_variance`` (in percent),
        ``warnings``, ``notes`` and ``scores`` (the fields of ``CleaningScores``).
    title : str
        The study's name.
    """
    title = f"Study: {title}" if title else "Study"
    ordered = sorted(rows, key=_urgency)
    lines = [_line(rank, row) for rank, row in enumerate(ordered)]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        embed("page.css"),
    )
    listing = tag(
        "table",
        tag("thead", _header()),
        tag("tbody", *lines[:_PAGE]),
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
        embed("study.js"),
        class_="sica-study",
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _state(row: Row) -> str:
    status, verdict = row["status"], row.get("verdict")
    if status == "failed":
        return "failed" if verdict == "failed" else "error"
    return status if status == "unfinished" else verdict or "not judged"


def _texts(row: Row, key: str) -> list[str]:
    """Return a list of messages, which older folders hold as one string."""
    value = row.get(key) or []
    return [value] if isinstance(value, str) else list(value)


def _urgency(row: Row) -> tuple[Any, ...]:
    """Order by state; then what nobody has corrected yet; then by the doubts."""
    state, damage = _state(row), 0.0
    if state in _URGENT:
        damage = max(one.value(row.get("scores") or {}) or 0 for one in CHANGED[1:])
    return (
        list(_STATES).index(state),
        state in _URGENT and bool(row.get("corrected")),
        -len(_texts(row, "reasons")),
        -damage,
        not row.get("warnings"),
        PurePosixPath(row["name"]).parts,
    )


def _tally(rows: Sequence[Row]) -> Html:
    urgent = sum(_state(row) in _URGENT for row in rows)
    unjudged = sum(_STATES[_state(row)] == "other" for row in rows)
    verb = "needs" if urgent == 1 else "need"
    words = f"{urgent:,} of {count(len(rows), 'recording')} {verb} attention."
    return join(
        [
            tag("strong", words),
            f" There is no verdict on {unjudged:,}." if unjudged else "",
        ]
    )


def _controls(rows: Sequence[Row]) -> Html:
    counts = Counter(map(_state, rows))
    counts["corrected"] = sum(bool(row.get("corrected")) for row in rows)
    buttons = [
        tag(
            "button",
            f"{counts[state]:,} {state}",
            class_=f"sica-{style}",
            data_filter=state,
            aria_pressed="false",
        )
        for state, style in (_STATES | {"corrected": "corrected"}).items()
        if counts[state]
    ]
    words = "Find a name, channel or reason"
    search = tag("input", type="search", id="find", placeholder=words, aria_label=words)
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
    state, name = _state(row), tag("span", row["name"], title=row["file"])
    if row.get("report"):
        name = tag("a", name, href=quote(row["report"], errors="surrogateescape"))
    badges = [tag("b", state, class_=f"sica-badge sica-{_STATES[state]}")]
    if row.get("corrected"):
        badges.append(tag("b", "corrected", class_="sica-badge sica-corrected"))
    why = [tag("div", text) for text in _texts(row, "error") or _texts(row, "reasons")]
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
        tag("td", row.get("removed") or ""),
        *(_score_cell(score, row) for score in _SCORES),
        data_state=state,
        data_style=_STATES[state],
        data_corrected=bool(row.get("corrected")),
    )


def _score_cell(score: Score, row: Row) -> Html:
    value = score.value(row.get("scores") or {})
    if value is None and score is POWER_REMOVED and _state(row) == "not judged":
        value = row.get("removed_variance")
    if value is None:
        return Html("<td></td>")
    return Html(f'<td data-value="{value:.5g}">{score.show(value)}</td>')
