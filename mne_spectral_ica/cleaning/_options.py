"""The options of a Cleaner, checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .._choices import STEPS
from ..artifacts.labelling import Names, check_kinds, check_line_freq
from ..recording.channels import name_some


@dataclass(frozen=True)
class Options:
    """The arguments that `Cleaner` documents, as plain values."""

    steps: list[str]
    line_freq: float | None
    kinds: list[str] | None
    exclude: list[int] | None
    eog: Names
    ecg: Names
    keep_channels: list[str]
    interpolate_bads: bool
    highpass: float
    n_jobs: int | None

    @classmethod
    def of(cls, cleaner: Any) -> "Options":
        """Check the attributes of a Cleaner."""
        highpass, n_jobs = cleaner.highpass, cleaner.n_jobs
        if not (isinstance(highpass, Real) and 0 <= float(highpass) < float("inf")):
            raise ValueError(
                f"highpass must be a frequency in Hz, or 0, got {highpass!r}."
            )
        if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
            raise ValueError(f"n_jobs must be a count, -1 or None, got {n_jobs!r}.")
        steps = check_steps(cleaner.steps)
        if cleaner.exclude is not None and "components" not in steps:
            raise ValueError(
                "exclude names components, so steps must include 'components'."
            )
        return cls(
            steps,
            None
            if cleaner.line_freq is None
            else check_line_freq(cleaner.line_freq, None),
            None if cleaner.kinds is None else check_kinds(cleaner.kinds),
            None if cleaner.exclude is None else list(cleaner.exclude),
            cleaner.eog,
            cleaner.ecg,
            _as_list(cleaner.keep_channels),
            bool(cleaner.interpolate_bads),
            float(highpass),
            cleaner.n_jobs,
        )


def check_steps(steps: str | Sequence[str]) -> list[str]:
    """Return the steps in the order in which they run."""
    given = _as_list(steps) if isinstance(steps, str | list | tuple | set) else [steps]
    if not given or any(step not in STEPS for step in given):
        raise ValueError(f"steps must name some of {name_some(STEPS)}, got {steps!r}.")
    return [step for step in STEPS if step in given]


def _as_list(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
