"""A table of components, read back after a person has edited it in a spreadsheet."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from .._choices import KINDS
from ..recording.channels import name_some
from .files import text_encoding

# Spreadsheets save true and false in the language of their menus.
_TRUE = (
    "true t yes y x wahr vrai verdadero verdadeiro vero waar sant sann sand tosi "
    "prawda pravda igaz doğru истина ja oui si sí sim"
).split()
_FALSE = (
    "false f no n falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda "
    "hamis yanlış yanliş ложь nein non nee nej não"
).split()
_WHOLE_NUMBER = re.compile(r"(?:ica?)?\+?(\d+)(?:[.,]0*)?(?:e\+?0+)?")
_COLUMNS = ("component", "excluded")


def read_excluded(path: Path, labels: Sequence[str]) -> list[int]:
    """Return the components that a table excludes, from a fit with these labels.

    Rows may come in any order, and other columns may be missing or new. Whatever could
    be read in two ways is refused.
    """
    choices: dict[int, bool] = {}
    for line, row in _rows(path):
        where = f"Line {line} of {path.name}"
        number, choice = _whole_number(row["component"]), _choice(row["excluded"])
        if number is None and choice is None:  # a remark, a total or a second header
            continue
        if number is None or number >= len(labels):
            raise ValueError(
                f"{where} has the component {row['component']!r}. The saved fit has "
                f"those from 0 to {len(labels) - 1}."
            )
        if choice is None:
            raise ValueError(
                f"{where} has {row['excluded']!r} under 'excluded'. Write true or "
                "false."
            )
        label = row.get("label", "")
        if label != labels[number] and label in (*KINDS, "other"):
            raise ValueError(
                f"{where} calls component {number} {label!r}, and the saved fit calls "
                f"it {labels[number]!r}. Edit this recording's own table, and only its "
                "column 'excluded'."
            )
        if choices.setdefault(number, choice) != choice:
            raise ValueError(
                f"{where} contradicts an earlier row of component {number}."
            )
    if missing := [str(i) for i in range(len(labels)) if i not in choices]:
        raise ValueError(
            f"{path.name} has no row for the components {name_some(missing)}. Keep all "
            "rows, and write true or false under 'excluded'."
        )
    return sorted(number for number, choice in choices.items() if choice)


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Find the header and its delimiter, and return the rows with their lines."""
    content = path.read_bytes()
    text = content.decode(text_encoding(content), "replace").replace("\0", "")
    lines = re.split("\r\n|\r|\n", text)
    for start, line in enumerate(lines):
        for delimiter in "\t;,| " if "excluded" in line.casefold() else "":
            reader = csv.reader(
                lines[start:], delimiter=delimiter, skipinitialspace=True
            )
            header = _plain(next(reader))
            if all(header.count(name) == 1 for name in _COLUMNS):
                blank = dict.fromkeys(header, "")
                return [
                    (
                        start + reader.line_num,
                        blank | dict(zip(header, _plain(cells), strict=False)),
                    )
                    for cells in reader
                ]
    raise ValueError(
        f"{path.name} has no header with one column 'component' and one 'excluded'. "
        "Save the table as text, with tabs or commas, and not as a workbook."
    )


def _plain(cells: list[str]) -> list[str]:
    return [cell.strip(" \t\xa0\ufeff\u200b\x1a'\"=").casefold() for cell in cells]


def _whole_number(cell: str) -> int | None:
    found = _WHOLE_NUMBER.fullmatch(cell)
    return int(found[1]) if found else None


def _choice(cell: str) -> bool | None:
    if cell in _TRUE or cell in _FALSE:
        return cell in _TRUE
    number = _whole_number(cell)
    return bool(number) if number in (0, 1) else None
