"""One paragraph for a paper, which states what ran on the study's recordings."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median

from ..report.html import count
from ..report.methods import REFERENCES, listed
from .rules import Rules
from .subjects import Row, Subject, limits

_KINDS = {"channel_noise": "channel noise", "line": "line noise", "other": "unlabelled"}


def describe_study(subjects: Sequence[Subject], rules: Rules) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    cleaned = [r for one in subjects for r in one.all_rows if r["status"] == "cleaned"]
    if not cleaned:
        return "", []
    kept = [row for one in subjects if not one.is_excluded for row in one.rows]
    sentences = [*_software(cleaned, subjects), *_exclusions(subjects, rules)]
    if rows := [row for row in kept if row["measures"]]:
        which = "" if len(rows) == len(cleaned) else " that were kept"
        if len(rows) < len(kept):
            which += f", without {len(kept) - len(rows)} of an earlier release"
        sentences += [
            f"Figures are medians and ranges over the {count(len(rows), 'recording')}"
            f"{which}.",
            *_channels(rows),
            *_components(rows),
            *_other_steps(rows),
            *_outcome(rows),
        ]
    paragraph = " ".join(sentences)
    return paragraph, [full for short, full in REFERENCES.items() if short in paragraph]


def _spread(
    rows: Sequence[Row], value: Callable[[Row], float], form: str = "{:g}"
) -> str:
    values = [value(row) for row in rows]
    middle, low, high = (form.format(pick(values)) for pick in (median, min, max))
    return middle if low == high else f"{middle} ({low}–{high})"


def _where(some: Sequence[Row], rows: Sequence[Row]) -> str:
    return (
        "" if len(some) == len(rows) else f" in {len(some)} of {len(rows)} recordings"
    )


def _with_step(rows: Sequence[Row], *steps: str) -> list[Row]:
    return [row for row in rows if set(steps) & set(row["measures"]["steps"])]


def _software(cleaned: list[Row], subjects: Sequence[Subject]) -> Iterator[str]:
    names = {row["name"] for row in cleaned}
    people = {
        s.subject for s in subjects if any(r["name"] in names for r in s.all_rows)
    }
    ours, mne = (
        sorted({row["versions"][name] for row in cleaned if name in row["versions"]})
        for name in ("mne-spectral-ica", "mne")
    )
    # Unless paths name people, it is not known whose the recordings are.
    whose = "" if people <= names else f" of {count(len(people), 'participant')}"
    yield (
        f"We cleaned {count(len(cleaned), 'recording')}{whose} with mne-spectral-ica "
        f"{listed(ours)}, an extension of MNE-Python{f' {listed(mne)}' if mne else ''} "
        "(Gramfort et al., 2013)."
    )
    reviewed = sum(bool(r["review"]) and not r["review_outdated"] for r in cleaned)
    if reviewed:
        yield f"We inspected the result of {count(reviewed, 'recording')}."
    if corrected := sum(row["corrected"] for row in cleaned):
        yield f"In {count(corrected, 'recording')}, we changed the automatic choices."


def _exclusions(subjects: Sequence[Subject], rules: Rules) -> Iterator[str]:
    if why := Counter(cause for one in subjects for cause in one.left_out.values()):
        causes = "; ".join(f"{cause}: {number}" for cause, number in why.items())
        yield f"We left out {count(why.total(), 'recording')} ({causes})."
    conditions = dict.fromkeys(name for one in subjects for name in one.trials)
    if criteria := [str(limit) for limit in limits(rules, list(conditions))]:
        yield f"The criteria for exclusion were {listed(criteria)}."
    totals = Counter(one.task for one in subjects)
    excluded = Counter(one.task for one in subjects if one.is_excluded)
    is_named = any(one.subject != one.all_rows[0]["name"] for one in subjects)
    counts = [
        f"{excluded[task]} of "
        + count(total, "participant" if is_named else "recording")
        + (f" in the task {task}" if task and len(totals) > 1 else "")
        for task, total in totals.items()
    ]
    if criteria or excluded:
        yield f"In all, we excluded {listed(counts)}."


def _channels(rows: list[Row]) -> Iterator[str]:
    if some := _with_step(rows, "channels"):
        yield f"Bad channels were detected automatically{_where(some, rows)}."
    if not any(row["measures"]["bad_channels"] for row in rows):
        yield from ["None was bad."] if some else []
        return
    bad = _spread(rows, lambda row: len(row["measures"]["bad_channels"]))
    total = _spread(rows, lambda row: row["measures"]["n_channels"])
    yield f"We counted {bad} of {total} channels as bad."
    kinds = {kind for row in rows for kind in row["measures"]["interpolated"]}
    ways = ["spherical splines (Perrin et al., 1989)"] * ("eeg" in kinds)
    ways += ["minimum-norm field mapping"] * bool(kinds - {"eeg"})
    if ways:
        repaired = _spread(rows, lambda row: len(row["measures"]["interpolated"]))
        yield f"We interpolated {repaired} by {' or '.join(ways)}."


def _components(rows: list[Row]) -> Iterator[str]:
    if not (some := _with_step(rows, "components", "eyes", "heart")):
        return
    methods = dict.fromkeys(
        " combined with ".join(
            f"{name} ({source})" if source else name
            for name, source in row["measures"]["method"]
        )
        for row in some
    )
    cutoff = _spread(some, lambda row: row["measures"]["highpass"])
    yield (
        f"The data were decomposed{_where(some, rows)} into "
        f"{_spread(some, lambda row: row['n_components'])} components by "
        f"{' or '.join(methods)}"
        + ("." if cutoff == "0" else f", fitted to data high-passed at {cutoff} Hz.")
    )
    if pooled := [row for row in some if row["is_pooled"]]:
        yield f"Several runs shared one fit{_where(pooled, rows)}."
    labellers = {row["settings"].get("labeller") for row in some}
    by = " by ICLabel" if labellers == {"iclabel"} else ""
    labels = Counter(label for row in some for label in row["removed_labels"])
    kinds = ", ".join(
        f"{_KINDS.get(label, label)} {_spread(some, partial(_count_removed, label))}"
        for label, _ in labels.most_common()
    )
    yield f"Components were labelled automatically{by}, and we removed " + (
        f"{_spread(some, lambda row: row['n_removed'])}: {kinds}."
        if labels
        else "none."
    )


def _count_removed(label: str, row: Row) -> int:
    return int(row["removed_labels"].count(label))


def _other_steps(rows: list[Row]) -> Iterator[str]:
    if some := [row for row in rows if row["settings"].get("linear")]:
        yield f"One fixed spatial filter removed the artifacts{_where(some, rows)}."
    if some := [row for row in rows if row["measures"]["line_freqs"]]:
        freqs = {round(f) for row in some for f in row["measures"]["line_freqs"]}
        yield (
            f"Line noise near {listed(sorted(freqs))} Hz was reduced with narrow-band "
            f"filters{_where(some, rows)}."
        )
    said = Counter(one for row in rows for one in row["measures"].get("sentences", ()))
    for sentence, number in said.items():
        where = f"In {number} of {len(rows)} recordings, {sentence[0].lower()}"
        yield sentence if number == len(rows) else where + sentence[1:]


def _outcome(rows: list[Row]) -> Iterator[str]:
    def share(row: Row) -> float:
        return float(100 * row["measures"]["usable_time"] / row["measures"]["duration"])

    power = _spread(rows, lambda row: row["removed_variance_percent"], "{:.0f}")
    percent = _spread(rows, share, "{:.0f}")
    seconds = _spread(rows, lambda row: row["measures"]["usable_time"], "{:.0f}")
    yield (
        f"The cleaning removed {power} % of the power above 1 Hz. The "
        f"usable time was {seconds} s, or {percent} % of a recording."
    )
