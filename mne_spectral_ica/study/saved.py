"""Cleaning from a saved fit: what a person asks for, and the Cleaner that does it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._logging import warn
from ..cleaning import Assessment, Cleaner, read_cleaner
from ..estimators import read_spectral_ica
from ..estimators.options import component_indices
from ..io.channels import find_channels
from ..io.choices_table import read_excluded
from ..io.files import digest, digest_text
from ..io.inputs import Input
from ._fitting import refit_around
from .outputs import Record, Target
from .settings import Settings, as_list, check_exclude, existing_file

# The options that decide what the components are, and those that decide what is read.
_FIT_OPTIONS = "method n_components fmin fmax method_options highpass picks".split()
_FIT_OPTIONS += ["bads", "channel_types", "keep_channels"]
_INPUT_OPTIONS = ["montage", "eog", "ecg", "line_freq", "reader_options"]


@dataclass
class Request:
    """The arguments of :func:`apply_file` that are no settings.

    ``is_clean`` marks ``clean --exclude``, which takes only the components from the
    saved fit, and its steps from the settings.
    """

    cleaner: Path | None = None
    exclude: Sequence[int] | None = None
    table: Path | None = None
    bads: Sequence[str] = ()
    good: Sequence[str] = ()
    is_clean: bool = False

    def __post_init__(self) -> None:
        self.cleaner = existing_file("cleaner", self.cleaner)
        self.table = existing_file("table", self.table)
        self.exclude = check_exclude(self.exclude)
        self.bads, self.good = as_list(self.bads), as_list(self.good)
        if self.exclude is not None and self.table is not None:
            raise ValueError("Give exclude or a table, not both.")

    @property
    def names_components(self) -> bool:
        """Whether it holds numbers, which mean something in one fit only."""
        return bool(self.exclude or self.table)

    def is_foreign(self, target: Target) -> bool:
        """Say whether the fit is another than the one among a target's outputs."""
        own = target.path("cleaner")
        return self.cleaner is not None and not (
            own.exists() and own.samefile(self.cleaner)
        )


def check_one_fit(targets: list[Target]) -> None:
    """Refuse component numbers for recordings whose saved fits differ."""
    records = [target.record() for target in targets if target.has_fit()]
    if len({frozenset([r["input"], *r["pooled_with"]]) for r in records}) > 1:
        raise ValueError(
            "exclude needs one recording, or one pooled fit: the same number is "
            "another component in each saved fit. Correct them one by one."
        )


def inherit(given: Settings, record: Record, is_clean: bool) -> Settings:
    """Complete the options that were given with those of an earlier cleaning."""
    # Release 0.1.0 has only the options, with a digest in place of each file's path.
    earlier = dict(record.get("settings") or record.get("options") or {})
    if is_clean:
        names = [*_FIT_OPTIONS, *_INPUT_OPTIONS]
        earlier = {name: earlier[name] for name in names if name in earlier}
    earlier["method_options"] = {  # the files that the fit has read may be gone
        name: value
        for name, value in earlier.get("method_options", {}).items()
        if name not in ("noise", "noise_cov")
    }
    reading = dict(earlier.get("reader_options", {}))
    reading.pop("password", None)  # it is not stored
    options = earlier | given.given()
    options["reader_options"] = {**reading, **given.reader_options}
    try:
        return Settings.from_options(options)
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"An option of the saved fit has to be given again. {error}"
        ) from error


def check_same_fit(given: Settings, options: dict[str, Any], record: Record) -> None:
    """Refuse options that ask for other components than the saved ones."""
    for name in given.given():
        if name in _FIT_OPTIONS and options.get(name) != record["options"].get(name):
            raise ValueError(
                f"The numbers of --exclude mean the saved fit, which has another value "
                f"of {name}. Leave that option out. For a new fit, clean without "
                "--exclude first, and read the numbers in its report."
            )


def check_same_input(target: Target, fingerprint: str) -> None:
    """Refuse a fit that only has this recording's name."""
    if fingerprint != target.record()["input"]:
        raise ValueError(
            f"{target.path('ica').name} was fitted to another input, or before this "
            "one changed. Clean it again without --exclude, or give apply that fit "
            "with --cleaner and another --out."
        )


@dataclass(frozen=True)
class Choice:
    """A saved fit, with the components and the bad channels that it is to have.

    If there is no Cleaner, as in a folder of release 0.1.0, ``path`` is the ICA's.
    """

    path: Path
    cleaner: Cleaner | None
    exclude: list[int]
    bads: list[str]

    def is_recorded(self, record: Record) -> bool:
        """Say whether the outputs were made with the same choice."""
        return (self.exclude, self.bads) == (record["exclude"], record.get("bads", []))

    def digest(self) -> str:
        """Hash the fit and the choice."""
        return digest_text(digest(self.path), self.exclude, self.bads)

    def carry_out(
        self, one: Input, settings: Settings, is_clean: bool
    ) -> tuple[Cleaner, Assessment]:
        """Return the Cleaner to use, and its verdict on a recording."""
        fitted = self.cleaner or read_spectral_ica(self.path)
        if is_clean:
            cleaner = refit_around(fitted, self.exclude, [one], settings)
            return cleaner, cleaner.assessments_[0]
        if not isinstance(fitted, Cleaner):  # components are all that it removed
            settings = replace(settings, steps=["components"])
            fitted = refit_around(fitted, self.exclude, [one], settings)
        fitted.ica_.exclude, fitted.bads_ = self.exclude, self.bads
        return fitted, fitted.assess(one.inst)


def choose(target: Target, request: Request, inst: Any) -> Choice:
    """Read the saved fit, and work out what the request makes of it."""
    path, record, cleaner = (
        request.cleaner or target.path("cleaner"),
        target.record(),
        None,
    )
    if path.exists():
        cleaner = read_cleaner(path)
        labels, exclude = list(cleaner.artifacts_.labels), sorted(cleaner.ica_.exclude)
    elif path.name in record["sha256"] and not request.is_clean:
        raise FileNotFoundError(
            f"The saved fit, {path}, is missing. Put it back, or clean again with "
            "--overwrite."
        )
    else:
        path, labels, exclude = target.path("ica"), record["labels"], record["exclude"]
    exclude = _choose_components(target, request, labels, exclude)
    bads = _choose_bads(request, cleaner.bads_ if cleaner else [], inst)
    return Choice(path, cleaner, exclude, bads)


def _choose_components(
    target: Target, request: Request, labels: list[str], saved: list[int]
) -> list[int]:
    """Take the numbers that were named, or else the edited table's, or the fit's."""
    if request.table is not None:
        return read_excluded(request.table, labels)
    if request.exclude is None:
        edited = None if request.is_foreign(target) else target.edited_exclude()
        return saved if edited is None else edited
    exclude = component_indices("exclude", request.exclude, len(labels))
    try:
        is_overruled = target.edited_exclude() not in (None, exclude)
    except ValueError:
        is_overruled = True
    if is_overruled:
        warn(f"--exclude replaces the edits in {target.path('components').name}.")
    return exclude


def _choose_bads(request: Request, saved: list[str], inst: Any) -> list[str]:
    """Add and take back bad channels."""
    bads = find_channels(request.bads, inst.ch_names, "--bads")
    good = find_channels(request.good, inst.ch_names, "--good")
    if both := [name for name in bads if name in good]:
        raise ValueError(f"--bads and --good both name {both[0]!r}. Choose one.")
    if marked := [name for name in good if name in inst.info["bads"]]:
        raise ValueError(
            f"{marked[0]!r} was not found bad, but marked so in the input or by clean "
            "--bads. Remove that mark, and clean again with --overwrite."
        )
    added = [name for name in bads if name not in inst.info["bads"]]
    return [name for name in dict.fromkeys([*saved, *added]) if name not in good]
