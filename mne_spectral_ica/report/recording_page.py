"""The HTML report of one cleaning."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import mne

from .._logging import log_level, one_line
from ..estimators.patterns import get_patterns
from . import _switches
from ._averages import draw_averages
from ._heads import draw_dipoles, draw_sensors, map_tiles
from ._protocols import Assessment, Cleaner
from ._spectra import draw_spectra, spectrum_tiles
from .components import (
    component_rows,
    describe_odds,
    explained_variance,
    name_components,
)
from .excerpt import Excerpt, Pair, read_excerpt
from .html import Html, count, embed, join, note, printable, table, tag
from .methods import describe_methods, listed, method_names
from .moments import choose_moments, draw_moments
from .scores import score_cards
from .steps import component_remarks, is_idle, removed_components
from .tiles import bad_channel_tiles, course_tiles
from .timeline import draw_timeline

T = TypeVar("T")
_VERDICTS = {
    "good": ("Good", "No score calls for a closer look."),
    "check": ("Check", "Look at this recording before you use it."),
    "failed": ("Failed", "This cleaning is worse than none."),
}


@dataclass
class _Page:
    """The sections so far, and the pictures that could not be drawn."""

    sections: list[tuple[str, str, Html]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def attempt(self, name: str, make: Callable[..., T], *needs: Any) -> T | None:
        """Call a function unless what it needs is missing, and note any failure."""
        if any(need is None for need in needs):
            return None
        try:
            return make(*needs)
        except Exception as error:  # a picture must never stop the work
            why = f"{type(error).__name__}: {one_line(error)}"
            self.failures.append(f"The report lacks {name} ({why}).")
            return None

    def add(self, title: str, label: str, *parts: Html | None) -> None:
        """Add a section, unless none of its parts could be made."""
        if any(parts):
            self.sections.append((title, label, join(filter(None, parts))))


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
    links: Mapping[str, str] | None = None,
) -> mne.Report:
    """Show the verdict, what was removed and why, and the data before and after.

    Parameters
    ----------
    cleaner : Cleaner
        Fitted, and perhaps corrected since.
    inst : Raw | Epochs
        Not cleaned yet. Only a few short stretches are read, and nothing is changed.
    assessment : Assessment
        Of this recording, with these corrections.
    title : str
        Plain text, like ``facts``, ``notes`` and ``warnings``.
    rows : list of dict | None
        From ``component_rows``, so that the page agrees with the table of components.
    dipoles : mne.Dipole | None
        One for each component.
    facts : dict | None
        More lines for the summary, by name.
    notes, warnings : list of str
        For the summary.
    command : list of str | None
        The ``apply`` command up to its options, which the checkboxes add. With ``None``
        they write Python.
    links : dict | None
        The words and the relative addresses of links, such as to the study's page.

    Returns
    -------
    report : mne.Report
        A picture that cannot be drawn is a note in its summary.
    """
    page, ica = _Page(), cleaner.ica_
    with log_level("error"):
        pair = page.attempt("the signals", Pair, cleaner, inst, assessment.spans)
        excerpt = page.attempt("spectra and time courses", read_excerpt, pair)
        _add_signals(page, pair, excerpt, assessment)
        averages = page.attempt("averages", draw_averages, cleaner, inst, assessment)
        page.add("Averages", "data", averages)
        if rows is None:
            shares = explained_variance(ica)
            rows = component_rows(ica, cleaner.artifacts_, shares, dipoles)
        _add_components(page, cleaner, pair, excerpt, rows)
        _add_channels(page, cleaner, inst.info, pair, excerpt)
        drawn = page.attempt(
            "dipoles", draw_dipoles, dipoles, ica.info, removed_components(cleaner)
        )
        page.add("Dipoles", "components", drawn)
    idle = [name for name in cleaner.named_steps_ if is_idle(cleaner, assessment, name)]
    page.add("Steps", "summary", _switches.step_table(cleaner, idle))
    page.add("Methods", "summary", _methods(cleaner, assessment, inst.info))

    report = mne.Report(title=printable(title), image_format="png", verbose="error")
    summary = _summary(
        assessment,
        {**(facts or {}), **_facts(cleaner, inst)},
        list(dict.fromkeys([*notes, *cleaner.notes_, *page.failures])),
        [text for text in warnings if text not in assessment.quality.reasons],
        {"hum_left": _hum(cleaner)},
    )
    opening = join(
        [
            embed("page.css"),
            embed("print.css"),
            _links(links or {}),
            summary,
            _switches.correction_box(command, cleaner.kept_spans_),
        ]
    )
    for name, label, content in [("Verdict", "summary", opening), *page.sections]:
        report.add_html(str(content), name, tags=label)
    return report


def _links(links: Mapping[str, str]) -> Html:
    anchors = [tag("a", words, href=path) for words, path in links.items()]
    return tag("nav", *anchors, class_="sica-links") if links else Html()


def _summary(
    assessment: Assessment,
    facts: Mapping[str, str],
    notes: list[str],
    warnings: list[str],
    remarks: Mapping[str, str],
) -> Html:
    quality = assessment.quality
    word, meaning = _VERDICTS[quality.verdict]
    reasons = tag("ul", *(tag("li", reason) for reason in quality.reasons))
    lines: list[tuple[Html, str]] = [(tag("b", k), value) for k, value in facts.items()]
    if notes:
        lines.append((tag("b", "Notes"), join(tag("div", text) for text in notes)))
    return join(
        [
            tag(
                "div",
                tag("p", tag("strong", word), " ", meaning),
                reasons if quality.reasons else "",
                class_=f"sica-verdict sica-{quality.verdict}",
            ),
            score_cards(quality.scores, remarks),
            table([], lines),
            *(tag("div", text, class_="sica-warning") for text in warnings),
        ]
    )


def _facts(cleaner: Cleaner, inst: Any) -> dict[str, str]:
    ica, labels = cleaner.ica_, cleaner.artifacts_.labels
    kinds = Counter(
        kind.upper()
        for name, kind in zip(ica.ch_names, ica.info.get_channel_types(), strict=True)
        if name not in ica.info["bads"]
    )
    if isinstance(inst, mne.io.BaseRaw):
        length = f"{inst.n_times / inst.info['sfreq']:.1f} s"
    else:
        length = count(len(inst.events), "epoch")
    method = " with ".join(name for name, _ in method_names(ica))
    if not getattr(ica, "converged_", True):
        method += ", which did not converge"
    named = name_components(removed_components(cleaner), labels)
    facts = {
        "Data": f"{length} at {inst.info['sfreq']:g} Hz; "
        f"{listed([f'{n} {kind}' for kind, n in kinds.items()])} channels were fitted",
        "Steps": ", ".join(getattr(one, "name", one) for one in cleaner.steps_)
        or "None",
        "Components": f"{ica.n_components_}, from {method}",
        "Removed": named or "No component",
    }
    if bads := dict.fromkeys([*cleaner.bads_, *inst.info["bads"]]):
        facts["Bad channels"] = ", ".join(bads)
    if cleaner.interpolated_ or hasattr(cleaner, "matrix_"):
        facts["Rank after cleaning"] = ", ".join(
            f"{rank} ({kind.upper()})" for kind, rank in cleaner.rank_.items()
        )
    if cleaner.off_:
        facts["Switched off"] = ", ".join(cleaner.off_)
    return facts


def _hum(cleaner: Cleaner) -> str:
    freqs = [f"{freq:.4g}" for freq in cleaner.line_freqs_]
    if not freqs or "line" in cleaner.off_:
        return ""
    return f"It is removed at {listed(freqs)}\xa0Hz."


def _add_signals(
    page: _Page, pair: Pair | None, excerpt: Excerpt | None, assessment: Assessment
) -> None:
    moments = page.attempt(
        "the worst moments", lambda one: choose_moments(one, assessment, excerpt), pair
    )
    timeline = page.attempt(
        "a timeline", draw_timeline, pair, assessment, moments or []
    )
    page.add("Timeline", "data", timeline)
    page.add(
        "Before and after", "data", page.attempt("traces", draw_moments, pair, moments)
    )
    page.add("Spectra", "data", page.attempt("spectra", draw_spectra, pair, excerpt))


def _add_components(
    page: _Page,
    cleaner: Cleaner,
    pair: Pair | None,
    excerpt: Excerpt | None,
    rows: Sequence[Mapping[str, Any]],
) -> None:
    ica = cleaner.ica_
    drawn = {
        "Map": page.attempt("maps", map_tiles, get_patterns(ica), ica.info),
        "Spectrum (dB, Hz)": page.attempt(
            "components' spectra", spectrum_tiles, pair, excerpt
        ),
        "Time course": page.attempt("time courses", course_tiles, pair, excerpt),
    }
    remarks = component_remarks(cleaner)
    rows = [
        {
            **row,
            "remarks": [describe_odds(cleaner.artifacts_, i), remarks.get(i)],
        }
        for i, row in enumerate(rows)
    ]
    columns = {name: tiles for name, tiles in drawn.items() if tiles}
    captions = {
        "Removed components": "Untick a component to keep it. The page then "
        "shows how to apply your changes.",
        "Kept components": "Tick a component to remove it. A score of 0.5 or more "
        "marks an artifact. Spectra and time courses are without drift and hum.",
    }
    for (title, caption), removed in zip(captions.items(), (True, False), strict=True):
        chosen = [i for i in range(len(rows)) if (i in ica.exclude) == removed]
        listing = _switches.component_table(rows, columns, chosen, removed)
        page.add(title, "components", note(caption) if chosen else None, listing)


def _add_channels(
    page: _Page,
    cleaner: Cleaner,
    info: mne.Info,
    pair: Pair | None,
    excerpt: Excerpt | None,
) -> None:
    tiles = page.attempt("bad channels' traces", bad_channel_tiles, pair, excerpt)
    sizes = page.attempt("channels' sizes", _switches.channel_sizes, pair, excerpt)
    bads = [*cleaner.bads_, *cleaner.interpolated_, *info["bads"]]
    page.add(
        "Bad channels",
        "channels",
        _switches.bad_channel_table(cleaner, info, tiles or {}),
        page.attempt("a map of sensors", draw_sensors, pair and pair.info, bads),
        _switches.good_channel_boxes(cleaner, info, sizes or {}),
    )


def _methods(cleaner: Cleaner, assessment: Assessment, info: mne.Info) -> Html:
    paragraph, references = describe_methods(cleaner, assessment, info)
    return join(
        [
            tag("p", paragraph, id="sica-methods"),
            tag("ul", *(tag("li", one) for one in references), id="sica-references"),
            note(
                "This states what ran on this recording. You may copy it into a paper."
            ),
        ]
    )
