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
from .corrections import Corrections
from .options import CORRECTIONS, SETTINGS, KeptSpan, check_all
from .outputs import Target
from .record import Record
from .settings import Settings


@dataclass
class Request:
    """The arguments of :func:`apply_file` that are no settings.

    ``whole`` gives all corrections at once. ``stamp`` is that of the record which the
    person saw. ``is_clean`` marks ``clean --exclude``, which takes only the components
    from the saved fit, and its steps from the settings.
    """

    cleaner: Path | None = None
    exclude: Sequence[int] | None = None
    table: Path | None = None
    bads: Sequence[str] = ()
    good: Sequence[str] = ()
    set_bads: Sequence[str] | None = None
    off: Sequence[str] = ()
    on: Sequence[str] = ()
    set_off: Sequence[str] | None = None
    keep_spans: Sequence[KeptSpan] = ()
    reset: bool = False
    undo: bool = False
    whole: Corrections | None = None
    stamp: str | None = None
    is_clean: bool = False

    def __post_init__(self) -> None:
        vars(self).update(check_all(CORRECTIONS, vars(self)))
        if self.exclude is not None and self.table is not None:
            raise ValueError("Give exclude or a table, not both.")
        if self.undo and set(self.given()) - {"undo", "stamp"}:
            raise ValueError("undo takes back the last correction. Give it alone.")

    def given(self) -> dict[str, Any]:
        """Return the corrections that are not at their defaults."""
        unasked = vars(Request())
        return {k: value for k, value in vars(self).items() if value != unasked[k]}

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


class ChangedError(RuntimeError):
    """A recording's outputs are no longer those that a person has looked at."""


class FailedError(RuntimeError):
    """A correction got the verdict "failed", so the earlier outputs stay."""


def stamp_of(record: Record) -> str:
    """Return a text that changes whenever the outputs do."""
    return digest_text(record)[:16]


def check_stamp(target: Target, record: Record, stamp: str | None) -> None:
    """Refuse what was decided about other outputs than these."""
    if stamp not in (None, stamp_of(record)):
        raise ChangedError(
            f"{target.name} was cleaned or corrected again since it was opened. "
            "Nothing was saved. Open it again to see the present result."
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
        earlier = {k: value for k, value in earlier.items() if SETTINGS[k].decides}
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
        return Settings(**options)
    except (ValueError, FileNotFoundError) as error:
        raise ValueError(
            f"An option of the saved fit has to be given again. {error}"
        ) from error


def check_same_fit(given: Settings, options: dict[str, Any], record: Record) -> None:
    """Refuse options that ask for other components than the saved ones."""
    for name in given.given():
        is_other = options.get(name) != record["options"].get(name)
        if is_other and SETTINGS[name].decides == "components":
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
    """A saved fit, the corrections that it is to have, and those that it came with.

    If there is no Cleaner, as in a folder of release 0.1.0, ``path`` is the ICA's.
    """

    path: Path
    cleaner: Cleaner | None
    corrections: Corrections
    automatic: Corrections

    def digest(self) -> str:
        """Hash the fit and the choice."""
        exclude, bads, *later = self.corrections.to_plain().values()
        return digest_text(digest(self.path), exclude, bads, *later * any(later))

    def carry_out(
        self, one: Input, settings: Settings, is_clean: bool
    ) -> tuple[Cleaner, Assessment]:
        """Return the Cleaner to use, and its verdict on a recording."""
        fitted = self.cleaner or read_spectral_ica(self.path)
        exclude = list(self.corrections.exclude)
        if is_clean:
            cleaner = refit_around(fitted, exclude, [one], settings)
            return cleaner, cleaner.assessments_[0]
        if not isinstance(fitted, Cleaner):  # components are all that it removed
            settings = settings.replace(steps=["components"])
            fitted = refit_around(fitted, exclude, [one], settings)
        self.corrections.put(fitted)
        return fitted, fitted.assess(one.inst)


def automatic_corrections(record: Record, cleaner: Cleaner | None) -> Corrections:
    """Return the choices that a recording had before anyone corrected it."""
    if "automatic" in record:
        return Corrections.from_plain(record["automatic"])
    if cleaner is None or not record["corrected"]:
        return Corrections.from_plain(record)
    return Corrections(cleaner.artifacts_.exclude, cleaner.found_bads_)


def choose(target: Target, record: Record, request: Request, inst: Any) -> Choice:
    """Read the saved fit, and work out what the request makes of it."""
    path, cleaner = request.cleaner or target.path("cleaner"), None
    if path.exists():
        cleaner = read_cleaner(path)
        labels, saved = list(cleaner.artifacts_.labels), Corrections.of(cleaner)
    elif path.name in record["sha256"] and not request.is_clean:
        raise FileNotFoundError(
            f"The saved fit, {path}, is missing. Put it back, or clean again with "
            "--overwrite."
        )
    else:
        path, labels = target.path("ica"), record["labels"]
        saved = Corrections(record["exclude"])
    is_foreign = request.is_foreign(target)
    if is_foreign:  # its spans are moments of another recording
        saved = replace(saved, kept_spans=())
    automatic = saved if is_foreign else automatic_corrections(record, cleaner)
    if request.undo and not record["history"]:
        raise ValueError("There is no correction to undo. --reset takes back all.")
    start = request.whole or (automatic if request.reset else None)
    start = Corrections.from_plain(record["history"][-1]) if request.undo else start
    corrections = Corrections(
        _choose_components(target, request, labels, saved, start),
        _choose_bads(request, (start or saved).bads, inst),
        *_choose_switches(request, start or saved, cleaner),
    )
    duration = len(inst.times) * len(getattr(inst, "events", [0])) / inst.info["sfreq"]
    if late := [onset for onset, _, _ in request.keep_spans if onset >= duration]:
        raise ValueError(
            f"A span to keep starts at {late[0]:g} s, and the recording lasts "
            f"{duration:g} s. Count seconds from its first sample."
        )
    return Choice(path, cleaner, corrections, automatic)


def _choose_components(
    target: Target,
    request: Request,
    labels: list[str],
    saved: Corrections,
    start: Corrections | None,
) -> Sequence[int]:
    """Take the numbers that were named, or else the edited table's, or the fit's."""
    if request.table is not None:
        return read_excluded(request.table, labels)
    named = start.exclude if start and request.exclude is None else request.exclude
    if named is None:
        edited = None if request.is_foreign(target) else target.edited_exclude()
        return saved.exclude if edited is None else edited
    exclude = component_indices("exclude", named, len(labels))
    try:
        is_overruled = target.edited_exclude() not in (None, exclude)
    except ValueError:
        is_overruled = True
    if is_overruled:
        warn(f"This correction replaces the edits in {target.path('components').name}.")
    return exclude


def _choose_bads(request: Request, saved: Sequence[str], inst: Any) -> list[str]:
    """Add and take back bad channels."""
    names, marked = inst.ch_names, inst.info["bads"]
    bads = find_channels(request.bads, names, "--bads")
    good = find_channels(request.good, names, "--good")
    if both := [name for name in bads if name in good]:
        raise ValueError(f"--bads and --good both name {both[0]!r}. Choose one.")
    if refused := [name for name in good if name in marked]:
        raise ValueError(
            f"{refused[0]!r} was not found bad, but marked so in the input or by clean "
            "--bads. Remove that mark, and clean again with --overwrite."
        )
    if request.set_bads is not None:
        listed = find_channels(request.set_bads, names, "--set-bads")
        saved = [name for name in listed if name in saved or name not in marked]
    added = [name for name in bads if name not in marked]
    return [name for name in [*saved, *added] if name not in good]


def _choose_switches(
    request: Request, saved: Corrections, cleaner: Cleaner | None
) -> tuple[list[str], list[KeptSpan]]:
    """Switch steps off and on, everywhere or in some spans."""
    if both := [name for name in request.off if name in request.on]:
        raise ValueError(f"--off and --on both name {both[0]!r}. Choose one.")
    start = saved.off if request.set_off is None else request.set_off
    off = [name for name in [*start, *request.off] if name not in request.on]
    spans = [*saved.kept_spans, *request.keep_spans]
    known = [*cleaner.named_steps_, *cleaner.switches_, *saved.off] if cleaner else []
    if unknown := [name for name in request.on if name not in known]:
        raise ValueError(f"--on names {unknown[0]!r}, which is no step of this fit.")
    return off, spans
