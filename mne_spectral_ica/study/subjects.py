"""One row for each person and task: what is usable, and whom the rules exclude."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import fmean
from typing import Any

from ..metrics.verdicts import VERDICTS, power_lost
from .rules import Rules

Row = Mapping[str, Any]  # of a recording, in the summary

_MOST_CONDITIONS = 40  # unless they are named: clinical files have a text for each note
COLUMNS = (
    "subject task excluded why n_recordings left_out duration_s usable_time_s "
    "usable_share n_bad_channels bad_channels components_removed power_removed "
    "quiet_change verdict review outliers"
).split()


@dataclass
class Subject:
    """The recordings of one person in one task.

    Attributes
    ----------
    rows : list of dict
        The recordings that count. If all are left out, those that were cleaned.
    left_out : dict
        Each recording that does not count, and why.
    values : dict
        The measures by column. One that is unknown is None.
    trials : dict
        The usable trials of each condition that anyone has in this task.
    reasons, unknown : list of str
        Why the rules exclude it, and the rules that could not be tested.
    """

    subject: str
    task: str
    all_rows: list[Row]
    rows: list[Row] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    trials: dict[str, int] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    outliers: list[str] = field(default_factory=list)

    @property
    def is_excluded(self) -> bool | None:
        """Whether the rules exclude it, or None if they cannot tell yet."""
        return bool(self.reasons) or (None if self.unknown else False)

    def describe_left_out(self) -> list[str]:
        """Give a sentence for each recording that does not count."""
        return [f"{name}: {cause}." for name, cause in self.left_out.items()]

    def to_row(self) -> dict[str, Any]:
        """Return one plain value for each column."""
        verdicts = [row["verdict"] for row in self.all_rows if row["verdict"]]
        reviews = [
            (row["review"] or "none") + " (outdated)" * bool(row["review_outdated"])
            for row in self.all_rows
        ]
        return {
            "subject": self.subject,
            "task": self.task,
            "excluded": self.is_excluded,
            "why": " ".join(self.reasons or self.unknown),
            "n_recordings": len(self.all_rows),
            "left_out": " ".join(self.describe_left_out()),
            **self.values,
            "verdict": max(verdicts, key=VERDICTS.index, default=None),
            "review": ", ".join(dict.fromkeys(reviews)) * (set(reviews) != {"none"}),
            "outliers": " ".join(self.outliers),
            **{f"trials_{name}": count for name, count in self.trials.items()},
        }


def gather_subjects(rows: Sequence[Row], rules: Rules) -> list[Subject]:
    """Add up the runs and sessions of each person in each task, and apply the rules."""
    found: dict[tuple[str, str], Subject] = {}
    for row in rows:
        key = rules.identify(row["name"], row["file"])
        found.setdefault(key, Subject(*key, [])).all_rows.append(row)
    subjects = [found[key] for key in sorted(found)]
    conditions = {
        task: _conditions(people, rules) for task, people in by_task(subjects).items()
    }
    for one in subjects:
        _choose_recordings(one, rules)
        one.values = _add_up(one.rows)
        if one.values["duration_s"] is not None:
            one.trials = {
                name: sum(_usable(row, name) for row in one.rows)
                for name in conditions[one.task]
            }
        if not (one.reasons or one.unknown):
            _apply_limits(one, rules)
    return subjects


def by_task(subjects: Sequence[Subject]) -> dict[str, list[Subject]]:
    """Group people by their task."""
    tasks: dict[str, list[Subject]] = {}
    for one in subjects:
        tasks.setdefault(one.task, []).append(one)
    return tasks


def _conditions(subjects: list[Subject], rules: Rules) -> list[str]:
    """Name the conditions that anyone has in a task."""
    counts: Counter[str] = Counter()
    for row in (row for one in subjects for row in one.all_rows):
        counts.update({name: count for name, (count, _) in row["trials"].items()})
    if named := rules.named_conditions:
        return [one for one in named if any(_is_of(name, one) for name in counts)]
    return sorted(name for name, _ in counts.most_common(_MOST_CONDITIONS))


@lru_cache(4096)
def _is_of(event: str, condition: str) -> bool:
    """Match tags as MNE does: ``left`` takes ``auditory/left`` and ``visual/left``."""
    return set(condition.split("/")) <= set(event.split("/"))


def _usable(row: Row, condition: str) -> int:
    trials = row["trials"].items()
    return sum(usable for name, (_, usable) in trials if _is_of(name, condition))


def _choose_recordings(one: Subject, rules: Rules) -> None:
    for row in one.all_rows:
        is_accepted = row["review"] == "accepted" and not row["review_outdated"]
        if row["status"] == "unfinished":
            one.unknown.append(f"{row['name']} is not finished.")
        elif row["status"] == "failed":
            one.left_out[row["name"]] = "could not be cleaned"
        elif rules.rejected and row["review"] == "rejected":
            one.left_out[row["name"]] = "rejected on inspection"
        elif row["verdict"] in rules.verdicts and not is_accepted:
            one.left_out[row["name"]] = f"automatic verdict '{row['verdict']}'"
        else:
            one.rows.append(row)
    if not (one.rows or one.unknown):
        one.reasons = one.describe_left_out()
        one.rows = [row for row in one.all_rows if row["status"] == "cleaned"]


def _add_up(rows: list[Row]) -> dict[str, Any]:
    """Sum times, join bad channels, and average the rest over the recordings."""

    def mean(values: list[Any]) -> float | None:
        return round(fmean(values), 4) if values and None not in values else None

    facts = [row["measures"] for row in rows]
    bads = dict.fromkeys(
        name
        for row in rows
        for name in row["measures"].get("bad_channels", row["bads"])
    )
    values = dict.fromkeys(["duration_s", "usable_time_s", "usable_share"]) | {
        "n_bad_channels": len(bads) if rows else None,
        "bad_channels": ", ".join(bads),
        "components_removed": mean([row["n_removed"] for row in rows]),
        "power_removed": mean([power_lost(row["scores"]) for row in rows]),
        "quiet_change": mean([row["scores"].get("quiet_change") for row in rows]),
    }
    if not (facts and all(facts)):
        return values
    duration, usable = (sum(f[k] for f in facts) for k in ("duration", "usable_time"))
    return values | {
        "duration_s": round(duration, 3),
        "usable_time_s": round(usable, 3),
        "usable_share": round(usable / duration, 4),
    }


@dataclass(frozen=True)
class Limit:
    """A rule on one measure. ``what`` names it, and ``form`` shows a value."""

    rule: str
    column: str
    bound: float
    form: str
    what: str

    @property
    def side(self) -> str:
        """On which side of the bound it excludes."""
        return "under" if self.rule.startswith("min") else "over"

    def __str__(self) -> str:
        return f"{self.what} {self.side} {self.form.format(self.bound)}"


def limits(rules: Rules, conditions: Sequence[str]) -> Iterator[Limit]:
    """Yield the limits that are set."""
    for rule, column, form, what in (
        ("min_usable_time", "usable_time_s", "{:g} s", "usable time"),
        ("min_usable_share", "usable_share", "{:.1%}", "usable share of the time"),
        ("max_bad_channels", "n_bad_channels", "{:g}", "bad channels"),
        ("max_components_removed", "components_removed", "{:g}", "components removed"),
        ("max_power_removed", "power_removed", "{:.1%}", "power removed"),
    ):
        if (bound := getattr(rules, rule)) is not None:
            yield Limit(rule, column, bound, form, what)
    counts = rules.min_trials
    for name in conditions:
        if bound := counts.get(name) if isinstance(counts, Mapping) else counts:
            what = f"usable trials of {name}"
            yield Limit("min_trials", f"trials_{name}", bound, "{:g}", what)


def _apply_limits(one: Subject, rules: Rules) -> None:
    row, is_measured = one.to_row(), one.values["duration_s"] is not None
    for limit in limits(
        rules, list(one.trials) if is_measured else rules.named_conditions
    ):
        value, rule = row.get(limit.column), limit.rule.replace("_", "-")
        if value is None:
            one.unknown.append(
                f"{rule} cannot be tested on the outputs of an earlier release. Run "
                "apply --overwrite on them."
            )
        elif value < limit.bound if limit.side == "under" else value > limit.bound:
            one.reasons.append(
                f"{limit.what[0].upper()}{limit.what[1:]}: {limit.form.format(value)}, "
                f"{limit.side} {limit.form.format(limit.bound)} ({rule})."
            )
    one.unknown = list(dict.fromkeys(one.unknown))
