"""Tables of samples in text, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from ._sampling import ReaderError
from .files import text_encoding

_HEAD_LINES = 200
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?|nan", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)\s*([ap]m)?", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # such as 1.234
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")


@dataclass(frozen=True)
class Table:
    """The layout of a file: title lines, perhaps a header, then rows of numbers."""

    path: Path
    title: str
    header: list[str]  # empty if there is none
    first_rows: list[list[str]]
    first_line: int  # the number of lines before the first row
    delimiter: str
    decimal_marks: str  # a spreadsheet may leave some columns with the other mark
    group_marks: str  # those that stand between thousands

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row and its line number, but no comment or repeated header."""
        lines = islice(_lines(self.path), self.first_line, None)
        for line, cells in enumerate(
            _split(lines, self.delimiter), self.first_line + 1
        ):
            if any(cells) and cells != self.header:
                if not cells[0].startswith(("#", "%")) or _is_numeric(cells):
                    yield line, cells

    def number(self, text: str) -> float:
        """Read a cell, or raise ValueError. A missing value is NaN."""
        if "." in self.decimal_marks and "." not in self.group_marks:
            try:
                return float(text)
            except ValueError:
                pass
        text = text.replace("−", "-")
        if text.casefold() in _MISSING:
            return float("nan")
        if either := _EITHER.fullmatch(text):
            is_decimal = either[1] in self.decimal_marks
            if is_decimal == (either[1] in self.group_marks):
                raise ValueError(text)  # it may be either, a thousand times apart
            return float(text.replace(either[1], "." if is_decimal else ""))
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return float(text.replace(",", "."))

    def time(self, text: str) -> float:
        """Read a number, an ISO date as Unix time, or else the time of day."""
        if ":" not in text:
            return self.number(text)
        try:
            date = datetime.fromisoformat(text)
            return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
        except ValueError:  # any other date may have its day or its month first
            clock = _CLOCK.search(text)
        if clock is None:
            raise ValueError(text)
        hours = int(clock[1] or 0)
        if clock[4]:
            hours = hours % 12 + 12 * (clock[4].lower() == "pm")
        return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


def open_table(path: Path) -> Table:
    """Find the delimiter, the header and the decimal mark, from the first lines."""
    lines = list(islice(_lines(path), _HEAD_LINES))
    # A comma may be a decimal mark, and a space may stand in a date, so they go last.
    for delimiter in "\t;|, ":
        rows = [next(_split(iter([line]), delimiter)) for line in lines]
        numeric = [index for index, row in enumerate(rows) if _is_numeric(row)]
        if len(numeric) > 1:
            break
    else:
        raise ReaderError(
            "This is no table of samples: it needs one row for each sample, and one "
            "column of numbers for each channel."
        )
    width = min(len(_trimmed(rows[index])) for index in numeric)
    titles = rows[: numeric[0]]
    # The header is the first of the widest lines, as a line of units may follow it.
    counts = [sum(map(bool, row)) * (len(row) >= width) for row in titles]
    header: list[str] = []
    if counts and max(counts) >= max(width - 1, 2):
        wide = [i for i, count in enumerate(counts) if count >= max(width - 1, 2)]
        named = [i for i in wide if not any(":" in cell for cell in titles[i][:2])]
        header = titles[max(named, key=counts.__getitem__)] if named else []
    first_rows = [rows[index] for index in numeric]
    title = "\n".join(" ".join(row) for row in titles if row is not header)
    marks = _find_marks(first_rows)
    return Table(path, title, header, first_rows, numeric[0], delimiter, *marks)


def number_reader(rows: list[list[str]]) -> Callable[[str], float]:
    """Return `Table.number` for cells with the decimal marks that these rows show."""
    return Table(Path(), "", [], rows, 0, "\t", *_find_marks(rows)).number


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        encoding = text_encoding(file.read(2**16))
    with path.open(encoding=encoding, errors="replace") as file:
        yield from (line.replace("\0", "").rstrip("\n\x1a") for line in file)


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in row]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]


def _is_numeric(row: list[str]) -> bool:
    count = sum(bool(_NUMBER.fullmatch(cell)) for cell in row)
    return count >= 2 and count > sum(map(bool, row)) / 2


def _find_marks(rows: list[list[str]]) -> tuple[str, str]:
    """Return the decimal marks and the marks of thousands, where numbers show them."""
    numbers = [cell for row in rows for cell in row if _NUMBER.fullmatch(cell)]
    decimal, group, doubtful = set(), set(), set()
    for cell in numbers:
        marks = re.findall("[.,]", cell)
        if _EITHER.fullmatch(cell):
            doubtful.add(marks[0])
        elif marks:
            group.update(marks[:-1])
            decimal.update({marks[-1]} - set(marks[:-1]))
    return "".join(decimal or doubtful - group or "."), "".join(group)
