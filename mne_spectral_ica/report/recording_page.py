"""The HTML report of one cleaning."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np

from ..cleaning import Assessment, Cleaner
from ..estimators.patterns import get_patterns
from ..viz.dipoles import plot_dipoles
from ._tiles import map_tiles, spectrum_tiles
from .components import component_rows
from .figures import BEFORE, compare, plot_spectra, plot_traces
from .html import STYLE, Html, join, table, tag

_KEPT = "#1f77b4"
_MAP_TITLES = {"eeg": "EEG map", "csd": "CSD map", "mag": "MEG map", "grad": "MEG map"}


def make_report(
    cleaner: Cleaner,
    inst: Any,
    assessment: Assessment,
    *,
    title: str,
    rows: Sequence[Mapping[str, Any]] | None = None,
    dipoles: mne.Dipole | None = None,
    facts: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    command: Sequence[str] | None = None,
) -> mne.Report:
    """Show the verdict, what was removed and why, and the data before and after.

    ``inst`` is not cleaned yet. ``rows`` come from ``component_rows``. ``facts``,
    ``notes`` and ``warnings`` are plain text.
    """
    ica, quality = cleaner.ica_, assessment.quality
    if rows is None:
        rows = component_rows(
            ica, cleaner.artifacts_, np.zeros(ica.n_components_), None
        )
    facts = {
        "Verdict": " ".join([f"{quality.verdict}.", *quality.reasons]),
        **(facts or {}),
    }
    is_raw = isinstance(inst, mne.io.BaseRaw)
    after = cleaner.as_cleaned(inst) if is_raw else cleaner.apply(inst.copy())
    comparison = compare(inst, after, ica.info)
    report = mne.Report(title=title, image_format="png")
    lines = [(tag("b", name), value) for name, value in facts.items()]
    lines.append((tag("b", "Notes"), join(tag("div", note) for note in notes)))
    alerts = [tag("div", text, class_="sica-warning") for text in warnings]
    summary = join([Html(STYLE), table([], lines if notes else lines[:-1]), *alerts])
    report.add_html(summary, "Summary", tags="summary")

    header, cells = _component_cells(ica, rows)

    def add_components(name: str, excluded: bool, note: str) -> None:
        chosen = [
            cells[row["component"]] for row in rows if row["excluded"] == excluded
        ]
        content = join([table(header, chosen), tag("p", note, class_="sica-note")])
        report.add_html(content if chosen else "None.", name, tags="components")

    add_components(
        "Removed components",
        True,
        "To remove other components, clean this recording again with the same options, "
        "--overwrite, and their numbers after --exclude.",
    )
    for name, plot, caption in (
        ("Spectra", plot_spectra, ""),
        ("Signals", plot_traces, " Channels run from the most changed to the least."),
    ):
        report.add_figure(
            plot(comparison),
            f"{name} before and after",
            caption=f"Red: before. Black: after.{caption}",
            tags="data",
        )
    add_components(
        "Kept components",
        False,
        "A score of 0.5 or more marks an artifact. Each spectrum is relative to its "
        "peak.",
    )
    if dipoles is not None:
        with plt.ioff():
            fig = plot_dipoles(dipoles, ica.info, show=False)
        plt.close(fig)
        report.add_figure(
            fig,
            "Dipoles",
            caption="One dipole for each component, in a spherical head. A component "
            "from one patch of cortex has a low residual variance.",
            tags="components",
        )
    return report


def _component_cells(
    ica: Any, rows: Sequence[Mapping[str, Any]]
) -> tuple[list[str], list[list[object]]]:
    """Return the header of the table of components, and each one's cells."""
    colors = [BEFORE if row["excluded"] else _KEPT for row in rows]
    maps = map_tiles(get_patterns(ica), ica.info)
    columns: dict[str, Sequence[object]] = {
        "No.": [_number(row) for row in rows],
        **{_MAP_TITLES[kind]: tiles for kind, tiles in maps.items()},
        "Label and reason": [_verdict(row) for row in rows],
    }
    if hasattr(ica, "bands_"):
        columns["Spectrum"] = spectrum_tiles(ica.bands_, ica.source_powers_, colors)
    if rows[0]["residual_variance_percent"] is not None:
        columns["Dipole"] = [_dipole(row) for row in rows]
    return list(columns), [list(cells) for cells in zip(*columns.values(), strict=True)]


def _number(row: Mapping[str, Any]) -> Html:
    share = row["explained_variance_percent"]
    lines = f"{share:.1f} %" if share >= 0.1 else "< 0.1 %", "of variance"
    return join([tag("b", row["component"]), *(tag("small", line) for line in lines)])


def _verdict(row: Mapping[str, Any]) -> Html:
    label = row["label"].replace("_", " ")
    name = tag("b", label, class_="sica-bad" if row["excluded"] else "")
    return join([name, f" (score {row['score']:.2f})", tag("div", row["reason"])])


def _dipole(row: Mapping[str, Any]) -> Html:
    position = ", ".join(str(round(row[f"dipole_{axis}_mm"])) for axis in "xyz")
    residual = f"{row['residual_variance_percent']:.1f} % residual"
    return join(
        tag("small", line) for line in (f"({position}) mm", residual, "variance")
    )
