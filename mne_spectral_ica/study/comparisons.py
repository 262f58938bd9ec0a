"""Whether the cleaning treated some people, or some groups, unlike the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .subjects import Subject, by_task

_OUTLYING = 3.5  # robust standard deviations (Iglewicz and Hoaglin, 1993)
_FEWEST_PEOPLE, _FEWEST_IN_GROUP, _MOST_GROUPS = 5, 3, 6


@dataclass(frozen=True)
class _Measure:
    name: str
    form: str
    worse: int  # the sign of a change for the worse
    least_spread: float  # so that one bad channel among people with none is no outlier


_MEASURES = {
    "usable_share": _Measure("Usable time", "{:.0%}", -1, 0.03),
    "n_bad_channels": _Measure("Bad channels", "{:.3g}", 1, 1.0),
    "components_removed": _Measure("Components removed", "{:.3g}", 1, 1.0),
    "power_removed": _Measure("Power removed", "{:.0%}", 1, 0.05),
    "quiet_change": _Measure("Quiet periods changed", "{:.1%}", 1, 0.02),
}


def mark_outliers(subjects: Sequence[Subject]) -> None:
    """Note the measures in which someone is far worse than the others in that task."""
    for people in by_task(subjects).values():
        for column, measure in _MEASURES.items():
            known = [one for one in people if one.values[column] is not None]
            if len(known) < _FEWEST_PEOPLE:
                continue
            values = np.array([one.values[column] for one in known])
            median = np.median(values)
            spread = stats.median_abs_deviation(values, scale="normal")
            scores = (
                measure.worse * (values - median) / max(spread, measure.least_spread)
            )
            for index in np.flatnonzero(scores > _OUTLYING):
                own, usual = map(measure.form.format, (values[index], median))
                known[index].outliers.append(
                    f"{measure.name}: {own}, against a median of {usual}."
                )


def compare_groups(
    subjects: Sequence[Subject], participants: Sequence[Mapping[str, str]]
) -> list[dict[str, Any]]:
    """Test each measure between the groups of each column of a participants table.

    A person counts once in each task, excluded or not. Two groups get the test of Mann
    and Whitney, and more that of Kruskal and Wallis. ``p`` is corrected by Holm's
    method for the measures of one column and task.
    """
    details = {_label(row.get("participant_id", "")): row for row in participants}
    columns = [key for key in next(iter(participants), ()) if key != "participant_id"]
    comparisons = []
    for task, people in by_task(subjects).items():
        for column in columns:
            groups: dict[str, list[Subject]] = {}
            for one in people:
                level = details.get(_label(one.subject), {}).get(column) or "n/a"
                groups.setdefault(level, []).append(one)
            groups.pop("n/a", None)
            tests = list(_test(groups)) if len(groups) <= _MOST_GROUPS else []
            tests.sort(key=lambda test: test["p"])
            corrected = [(len(tests) - i) * test["p"] for i, test in enumerate(tests)]
            for test, p in zip(tests, np.maximum.accumulate(corrected), strict=True):
                test |= {"task": task, "column": column, "p": min(float(p), 1.0)}
            comparisons += tests
    return comparisons


def _test(groups: Mapping[str, list[Subject]]) -> Iterator[dict[str, Any]]:
    for column, measure in _MEASURES.items():
        samples = {
            level: [v for one in people if (v := one.values[column]) is not None]
            for level, people in sorted(groups.items())
        }
        samples = {k: v for k, v in samples.items() if len(v) >= _FEWEST_IN_GROUP}
        if len(samples) < 2:
            continue
        test = stats.mannwhitneyu if len(samples) == 2 else stats.kruskal
        is_constant = np.ptp(np.concatenate(list(samples.values()))) == 0
        yield {
            "measure": measure.name,
            "medians": "; ".join(
                f"{level} (n = {len(values)}): {measure.form.format(np.median(values))}"
                for level, values in samples.items()
            ),
            "p": 1.0 if is_constant else test(*samples.values()).pvalue,
        }


def _label(subject: str) -> str:
    return subject.strip().removeprefix("sub-")
