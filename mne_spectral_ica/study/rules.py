"""The settings of a study's tables: who is who, what a trial is, and whom to exclude.

They change no cleaning, so they make no output stale.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, fields
from difflib import get_close_matches
from math import isfinite
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import Any

from ..metrics.verdicts import VERDICTS
from .options import as_list, existing_file

_SUBJECT, _TASK = r"(?<![^/_])(sub-[^\W_]+)", r"(?<![^/_])task-([^\W_]+)"
_NO_TASK = r"(?<![^_])((sub|ses|run|split)-[^_]+|raw|eeg|meg|ieeg|epo)(_|$)"


def _number(name: str, value: Any) -> Any:
    if isinstance(value, bool) or not (isinstance(value, Real) and isfinite(value)):
        raise ValueError(f"{name} must be a number, got {value!r}.")
    return float(value)


def _share(name: str, value: Any) -> Any:
    if not 0 <= _number(name, value) <= 1:
        raise ValueError(f"{name} must be a share from 0 to 1, got {value!r}.")
    return float(value)


def _counts(name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _number(name, count) for key, count in value.items()}
    return _number(name, value)


def _names(name: str, value: Any) -> list[str]:
    return [str(one) for one in as_list(value)]


def _verdicts(name: str, value: Any) -> list[str]:
    if not set(given := _names(name, value)) <= set(VERDICTS):
        raise ValueError(f"{name} must be among {', '.join(VERDICTS)}, got {value!r}.")
    return given


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}.")
    return value


def _pattern(name: str, value: Any) -> str:
    try:
        return str(re.compile(value).pattern)
    except (re.error, TypeError) as error:
        raise ValueError(f"{name} is not a regular expression: {error}.") from None


def _file(name: str, value: Any) -> str:
    return os.fspath(existing_file(name, value) or "")


def _rule(table: str, check: Callable[[str, Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"table": table, "check": check})


@dataclass(frozen=True)
class Rules:
    """Each rule, under the table of the settings file that holds it."""

    subject_pattern: str | None = _rule("people", _pattern)
    task_pattern: str | None = _rule("people", _pattern)
    participants: str | None = _rule("people", _file)
    conditions: list[str] | None = _rule("trials", _names)
    tmin: float = _rule("trials", _number, -0.2)  # as in mne.Epochs
    tmax: float = _rule("trials", _number, 0.5)
    # These two leave out single recordings.
    rejected: bool = _rule("exclusion", _switch, True)
    verdicts: Collection[str] = _rule("exclusion", _verdicts, ())
    min_usable_time: float | None = _rule("exclusion", _number)
    min_usable_share: float | None = _rule("exclusion", _share)
    min_trials: Any = _rule("exclusion", _counts)
    max_bad_channels: float | None = _rule("exclusion", _number)
    max_components_removed: float | None = _rule("exclusion", _number)
    max_power_removed: float | None = _rule("exclusion", _share)

    @classmethod
    def from_tables(cls, tables: Mapping[str, Mapping[str, Any]]) -> "Rules":
        """Check what a user wrote."""
        given = {}
        for table, content in tables.items():
            known = {one.name: one for one in fields(cls) if one.name in TABLES[table]}
            for key, value in content.items():
                if (name := key.replace("-", "_")) not in known:
                    raise refuse_key(key, known, f"[{table}]")
                given[name] = known[name].metadata["check"](key, value)
        rules = cls(**given)
        if rules.tmax <= rules.tmin:
            raise ValueError(f"tmax must be above tmin, {rules.tmin:g} s.")
        if isinstance(rules.min_trials, Real) and not rules.conditions:
            raise ValueError(
                "min-trials needs to know which events are trials. List them as "
                "conditions in [trials], or give a count for each: { left = 20 }."
            )
        return rules

    def to_tables(self) -> dict[str, dict[str, Any]]:
        """Return every rule, under its table."""
        plain = asdict(self)
        return {table: {n: plain[n] for n in names} for table, names in TABLES.items()}

    @property
    def named_conditions(self) -> list[str]:
        """The conditions that any rule names."""
        counted = self.min_trials if isinstance(self.min_trials, Mapping) else ()
        return list(dict.fromkeys([*(self.conditions or ()), *counted]))

    def identify(self, name: str, fname: str | Path) -> tuple[str, str]:
        """Return the person and the task of a recording, by its input's path.

        Where no pattern finds a person, the recording stands alone, under its name.
        """
        path = Path(fname).as_posix()
        subject = _last_match(self.subject_pattern or _SUBJECT, path)
        task = _last_match(self.task_pattern or _TASK, path)
        if subject and not (task or self.subject_pattern or self.task_pattern):
            stem = PurePosixPath(path).name.partition(".")[0]
            task = re.sub(_NO_TASK, "", stem).strip("_")
        return subject or name, task


TABLES = {
    table: [one.name for one in fields(Rules) if one.metadata["table"] == table]
    for table in ("people", "trials", "exclusion")
}


def refuse_key(key: str, known: Collection[str], where: str) -> ValueError:
    """Return the error for an unknown key, with the nearest known one."""
    name = key.replace("-", "_").lower()
    homes = {
        one: f", under [{table}]"
        for table, names in TABLES.items()
        for one in names
        if one not in known
    }
    (nearest,) = get_close_matches(name, [*known, *homes], 1, cutoff=0)
    return ValueError(
        f"There is no key {key!r} in {where}. The nearest is "
        f"{nearest.replace('_', '-')!r}{homes.get(nearest, '')}."
    )


def _last_match(pattern: str, path: str) -> str:
    """Return the first group, or else the whole. Folders above may match by chance."""
    found = list(re.finditer(pattern, path))
    return (found[-1][1 if found[-1].re.groups else 0] or "") if found else ""
