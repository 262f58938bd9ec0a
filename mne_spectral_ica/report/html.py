"""Pieces of HTML, in which names and messages are always text."""

from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from importlib.resources import files

_VOID = ("br", "img", "input", "meta")


class Html(str):
    """A string that is markup already. Any other string is escaped."""


def printable(value: object) -> str:
    """Replace the bytes of a file's name that are no characters."""
    return str(value).encode("utf-8", "replace").decode()


def join(parts: Iterable[object]) -> Html:
    """Put text and markup one after the other."""
    return Html(
        "".join([p if isinstance(p, Html) else escape(printable(p)) for p in parts])
    )


def tag(element: str, /, *content: object, **attributes: object) -> Html:
    """Make an element.

    ``class_`` stands for ``class``, and ``a_b`` for ``a-b``. An attribute that is
    ``None`` or ``False`` is left out, and one that is ``True`` has no value.
    """
    listed = "".join(
        f" {key.rstrip('_').replace('_', '-')}"
        + ("" if value is True else f'="{escape(printable(value))}"')
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    closing = "" if element in _VOID else f"</{element}>"
    return Html(f"<{element}{listed}>{join(content)}{closing}")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """Make a table, with a header if one is given."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    whole = tag("table", head if header else "", tag("tbody", *body), class_="sica")
    return tag("div", whole, class_="sica-scroll")


def note(*content: object) -> Html:
    """Make a caption, or a remark in small print."""
    return tag("p", *content, class_="sica-note")


def count(number: int, noun: str) -> str:
    """Put a number before a noun whose plural ends in s."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


@cache
def embed(name: str) -> Html:
    """Put one of our style sheets or scripts into a page, so that it stands alone."""
    text = (files(__package__) / "static" / name).read_text("utf-8")
    return tag("style" if name.endswith(".css") else "script", Html(text))
