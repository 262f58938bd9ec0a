"""The Markdown pages, which Sphinx does not check, agree with the rest."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_links(page):
    targets = re.findall(r"\]\(([^)]+)\)", (ROOT / page).read_text("utf-8"))
    assert targets and [name for name in targets if not (ROOT / name).exists()] == []


def benchmark_rows():
    """Yield each row of the benchmark's tables, as the figures under each heading."""
    page = (ROOT / "doc/benchmarks/cleaning.rst").read_text("utf-8")
    for rule, head, body in re.findall(
        r"^(=[= ]+)\n(.+)\n\1\n((?:.+\n)+?)\1$", page, re.M
    ):
        columns = [slice(*found.span()) for found in re.finditer("=+", rule)]
        for line in body.splitlines():
            yield {head[at].replace(" ", ""): figures(line[at]) for at in columns[1:]}


def figures(cell):
    return re.findall(r"-?\d+\.?\d*", cell.replace("−", "-"))


def is_among(text, others):
    """Allow a figure to be rounded further."""
    slack = 0.501 * 10.0 ** -len(text.partition(".")[2])
    return any(abs(float(text) - float(other)) <= slack for other in others)


def test_each_row_of_figures_is_one_of_the_benchmarks():
    readme, measured = (ROOT / "README.md").read_text("utf-8"), list(benchmark_rows())
    table = re.search(r"^\|.*\| Cleaner \|.*\n(?:\|.*\n)+", readme, re.MULTILINE)[0]
    head, _, *rows = (line.split("|")[2:-1] for line in table.splitlines())
    methods = [name.replace(" ", "") for name in head]
    for row in rows:
        stated = [(m, x) for m, c in zip(methods, row, strict=True) for x in figures(c)]
        assert any(
            all(is_among(text, cells.get(method, ())) for method, text in stated)
            for cells in measured
        ), row
