"""Pieces of HTML, in which names and messages are always text."""

from collections.abc import Iterable, Sequence
from html import escape

STYLE = """<style>
table.sica { border-collapse: collapse; width: 100%; font-size: 0.95rem; }
table.sica th, table.sica td {
  padding: 0.3rem 0.6rem; text-align: left; vertical-align: middle;
  border-bottom: 1px solid #dee2e6; overflow-wrap: break-word;
}
table.sica thead th { border-bottom: 2px solid #adb5bd; vertical-align: bottom; }
table.sica small { display: block; color: #555; white-space: nowrap; }
.sica-bad { color: #b02a37; }
.sica-note { color: #555; font-size: 0.9rem; margin: 0.6rem 0 0; }
.sica-warning {
  background: #fff3cd; border-left: 4px solid #ffc107; padding: 0.4rem 0.7rem;
  margin: 0.4rem 0; overflow-wrap: anywhere;
}
</style>"""


class Html(str):
    """A string that is markup already. Any other string is escaped."""


def join(parts: Iterable[object]) -> Html:
    """Put text and markup one after the other."""
    return Html("".join(p if isinstance(p, Html) else escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: object) -> Html:
    """Make an element. ``class_`` stands for ``class``, and ``a_b`` for ``a-b``."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    closing = "" if name in ("img", "meta") else f"</{name}>"
    return Html(f"<{name}{listed}>{join(content)}{closing}")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """Make a table, with a header if one is given."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("table", head if header else "", tag("tbody", *body), class_="sica")
