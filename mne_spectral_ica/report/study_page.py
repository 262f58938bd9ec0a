"""The page of a study."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from .html import STYLE, Html, table, tag


def study_page(rows: Sequence[Mapping[str, Any]], *, title: str = "") -> str:
    """Return a whole HTML page with one line for each recording."""
    title = f"Study: {title}" if title else "Study"
    head = tag("head", tag("meta", charset="utf-8"), tag("title", title), Html(STYLE))
    body = tag(
        "body",
        tag("h1", title),
        tag("p", "The same table is in ", tag("a", "summary.tsv", href="summary.tsv")),
        table(["Recording", "Status", "Removed", "Messages"], map(_cells, rows)),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _cells(row: Mapping[str, Any]) -> list[object]:
    name = tag("span", row["name"], title=row["file"])
    if row.get("report"):
        name = tag("a", name, href=quote(row["report"], errors="surrogateescape"))
    status = row.get("verdict") or row["status"]
    return [
        name,
        status,
        row.get("removed", ""),
        row.get("error") or row.get("warnings", ""),
    ]
