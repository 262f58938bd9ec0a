"""Grammar for the steps' sentences."""

from collections.abc import Collection


def listed(items: Collection[object]) -> str:
    """Write "a", "a and b" or "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def were(items: Collection[object], subject: str | None = None) -> str:
    """Give the items, or a phrase that stands for them, the right verb."""
    return f"{subject or listed(items)} {'was' if len(items) == 1 else 'were'}"
