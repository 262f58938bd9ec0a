"""The tables of BIDS, also as R and spreadsheets save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ._delimited import number_reader
from .files import text_encoding

Rows = list[dict[str, str]]
_Lines = list[tuple[int, list[str]]]  # each line's number and cells

MISSING = "n/a"
_NUMBERS = (
    "onset duration sample response_time x y z impedance low_cutoff high_cutoff "
    "sampling_frequency age weight height"
).split()
_TEXTS = "name type units status trial_type value filename acq_time participant_id"
_QUOTED = re.compile(r'"((?:[^"]|""|\\")*)"')
_EMPTY = re.compile(r"|#?n/a|nan", re.IGNORECASE)


def read_tsv(path: Path, required: Sequence[str] = ()) -> Rows:
    """Read a table as BIDS would have it written, with ``n/a`` for what is missing.

    Quotes, row names, ``NA``, decimal commas and other encodings are understood. A
    ValueError names the file and the cause of anything else, such as the lack of a
    ``required`` column.
    """
    content = path.read_bytes()
    text = content.decode(text_encoding(content), "replace").rstrip("\x1a")
    text = re.sub("\r\n?", "\n", text)
    try:
        if "\0" in text:
            raise ValueError("it is not text")
        try:
            header, lines = _align(_split_plainly(text), required)
        except ValueError as error:  # a quoted cell may hold a tab or a line break
            try:
                header, lines = _align(_split_at_quotes(text), required)
            except (ValueError, csv.Error):
                raise error from None
        return _read_cells(header, lines, required, text.lstrip().startswith('"'))
    except ValueError as error:
        raise ValueError(
            f"{path} cannot be read: {error}. Save it with tabs between the cells, the "
            "columns' names in the first line, and n/a for what is missing."
        ) from None


def format_tsv(rows: Rows, columns: Sequence[str] = ()) -> str:
    """Write cells as they are. A table for spreadsheets would escape a minus sign."""
    columns = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    lines = [columns, *([row.get(key, MISSING) for key in columns] for row in rows)]
    return "".join("\t".join(line) + "\n" for line in lines)


def _split_plainly(text: str) -> _Lines:
    """Split at every tab, since a lone quotation mark is text in BIDS."""

    def unquote(cell: str) -> str:
        quoted = _QUOTED.fullmatch(cell)
        return re.sub(r'["\\]"', '"', quoted[1]).strip() if quoted else cell

    lines = enumerate(text.split("\n"), 1)
    return [(n, [unquote(c.strip()) for c in line.split("\t")]) for n, line in lines]


def _split_at_quotes(text: str) -> _Lines:
    reader = csv.reader(io.StringIO(text), delimiter="\t", strict=True)
    return [(reader.line_num, [" ".join(c.split()) for c in row]) for row in reader]


def _align(lines: _Lines, required: Sequence[str]) -> tuple[list[str], _Lines]:
    """Return the header, and rows that have one cell for each of its names."""
    lines = [(number, cells) for number, cells in lines if any(cells)]
    if not lines:
        raise ValueError("it is empty")
    (_, header), *lines = lines
    known = [*_NUMBERS, *_TEXTS.split()]
    spelt = [re.sub(r"[ -]", "_", name.casefold()) for name in header]
    header = [
        new if new in known and new not in header else name
        for name, new in zip(header, spelt, strict=True)
    ]
    if len(header) == 1 and re.search("[,;| ]", header[0]):
        raise ValueError("its first line has no tabs")
    if missing := [name for name in required if name not in header]:
        raise ValueError(f"its first line lacks the column {missing[0]!r}")
    if twice := [name for name, n in Counter(header).items() if name and n > 1]:
        raise ValueError(f"it has the column {twice[0]!r} twice")
    if _has_row_names(header, [cells for _, cells in lines]):
        header = ["", *header]
    width = max(index for index, name in enumerate(header) if name) + 1
    for number, cells in lines:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"line {number} has {len(cells)} cells where the header has {width}"
            )
    return header[:width], [(number, cells[:width]) for number, cells in lines]


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """Say whether each row starts with its number, for which R writes no header."""
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    if not any(row[-1] for row in rows):  # or else each line just ends in a tab
        return header[0] != "onset" and names == [str(n + 1) for n in range(len(rows))]
    return all(name.isdigit() for name in names) and len(set(names)) == len(names)


def _read_cells(
    header: list[str], lines: _Lines, required: Sequence[str], is_quoted: bool
) -> Rows:
    rows = [
        {name: cell for name, cell in zip(header, cells, strict=True) if name}
        for _, cells in lines
    ]
    numeric = [name for name in header if name in _NUMBERS]
    read_number = number_reader([[row[name] for name in numeric] for row in rows])
    # NA may be a condition's name, unless the table shows that R wrote it.
    is_from_r = is_quoted or any(
        row.get(name) == "NA" for row in rows for name in (*numeric, "status")
    )
    for (line, _), row in zip(lines, rows, strict=True):
        for name, cell in row.items():
            is_na = is_from_r and cell == "NA"
            if not cell or (name != "name" and (is_na or _EMPTY.fullmatch(cell))):
                row[name] = MISSING
            elif name in numeric:
                try:
                    value = read_number(cell)
                except ValueError:
                    is_ambiguous = re.fullmatch(r"\d+[.,]\d{3}", cell)
                    if name not in required and not is_ambiguous:  # an age of 89+
                        continue
                    raise ValueError(
                        f"line {line} has {cell!r} as its {name}, in place of a plain "
                        "number"
                    ) from None
                if math.isnan(value):
                    row[name] = MISSING
                elif not _spells(cell, value):
                    row[name] = f"{value:.15g}"
    return rows


def _spells(text: str, value: float) -> bool:
    try:
        return float(text) == value
    except ValueError:
        return False
