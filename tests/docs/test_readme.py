"""The Markdown pages, which Sphinx does not check, agree with the rest."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_links(page):
    targets = re.findall(r"\]\(([^)]+)\)", (ROOT / page).read_text("utf-8"))
    assert targets and [name for name in targets if not (ROOT / name).exists()] == []


def test_each_row_of_figures_is_one_of_the_benchmarks():
    readme, page = (
        (ROOT / name).read_text("utf-8")
        for name in ("README.md", "doc/benchmarks/cleaning.rst")
    )
    rows = re.findall(r"^\|[^|]+((?:\| [−\d.]+ ){4})\|$", readme, re.MULTILINE)
    measured = [line.split()[-5:-1] for line in page.splitlines()]  # GEDAI is last
    assert rows
    for row in rows:
        assert row.replace("|", "").split() in measured
