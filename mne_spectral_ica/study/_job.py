"""The cleaning job: one fit, and the outputs of each recording that shares it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import mne
from mne.utils import logger

from ..cleaning import check_recording
from ..io.export import check_export
from ..io.files import writing
from ..io.inputs import Input, check_channels, choose_picks, open_input
from ..io.reading import load_copy
from ..recording.channels import name_some
from ._fitting import Fit, collecting, fit_and_judge
from ._writing import write_cleaned, write_report
from .outputs import Overwrite, Target, describe_options, make_recipe
from .results import CleaningResult
from .settings import Settings

Outcome = CleaningResult | Exception


@dataclass(frozen=True)
class Job:
    """Recordings that share one fit. It holds paths only, so it travels light."""

    targets: list[Target]
    settings: Settings
    overwrite: Overwrite
    level: str = "warning"  # of MNE's log while fitting
    only_read: bool = False  # to find the run that crashes a pool


@dataclass
class _Run:
    """One recording on its way through a job."""

    target: Target
    outcome: Outcome | None = None
    warnings: list[str] = field(default_factory=list)
    input: Input = field(init=False)
    loaded: Any = field(init=False)


def run_job(job: Job) -> list[Outcome]:
    """Return each recording's result, or the error that stopped it."""
    runs = [_Run(target) for target in job.targets]
    try:
        _run(job, runs)
    except Exception as error:  # of the shared fit, so it stops all that are left
        return [run.outcome or error for run in runs]
    return [run.outcome for run in runs if run.outcome is not None]


def _run(job: Job, runs: list[_Run]) -> None:
    settings = job.settings
    with collecting([]):
        # In a plain folder, naming the default format changes nothing.
        is_default = settings.format == "fif" and not job.targets[0].source
        options = describe_options(
            replace(settings, format=None) if is_default else settings
        )

    def open_run(run: _Run) -> None:
        run.input = open_input(
            run.target.fname,
            reader_options=settings.reader_options,
            montage=settings.montage,
            eog=settings.eog,
            ecg=settings.ecg,
            bads=settings.bads,
            channel_types=settings.channel_types,
        )
        inst = run.input.inst
        check_channels(inst, settings.cutoff)
        check_export(inst, run.target.choose_format(isinstance(inst, mne.io.BaseRaw)))

    def load_run(run: _Run) -> None:
        run.loaded = load_copy(run.input.inst)
        if len(job.targets) > 1:  # a run that cannot be fitted must fail alone
            check_recording(run.loaded, choose_picks(settings.picks, [run.input]))

    def recipe(run: _Run) -> dict[str, Any]:
        return make_recipe(run.input, [one.input for one in runs], options)

    def earlier_results() -> list[CleaningResult | None]:
        return [run.target.finished(recipe(run), job.overwrite) for run in runs]

    runs = _each(runs, open_run)
    if job.only_read:
        _each(runs, load_run)
        return
    try:
        earlier = earlier_results()
    except FileExistsError:
        if len(runs) == 1:
            raise
        earlier = [None] * len(runs)  # a run may yet drop out, as it did last time
    if not all(earlier):
        pooled, runs = len(runs) > 1, _each(runs, load_run)
        earlier = earlier_results() if pooled else [None] * len(runs)
    for run, result in zip(runs, earlier, strict=True):
        run.outcome = result
    left = [run for run in runs if run.outcome is None]
    if not left:
        return

    for run in left:
        with writing(run.target.folder):
            run.target.folder.mkdir(parents=True, exist_ok=True)
    runs.sort(key=lambda run: run.input.fingerprint)  # the order given changes nothing
    if job.level != "warning":
        for note in dict.fromkeys(n for r in runs for n in r.input.notes):
            logger.info(note)
    fit = fit_and_judge(
        [run.loaded for run in runs], [run.input for run in runs], settings, job.level
    )
    if len(runs) > 1:
        names = name_some(sorted(run.target.fname.name for run in runs))
        fit.notes.insert(0, f"{len(runs)} runs share this fit: {names}.")
    if job.level != "warning":
        for note in fit.notes:
            logger.info(note)
    _each(left, lambda run: _finish(run, fit, settings, recipe(run)))


def _each(runs: list[_Run], step: Callable[[_Run], None]) -> list[_Run]:
    """Take each run through a step, and return those that it did not stop."""
    for run in runs:
        try:
            with collecting(run.warnings):
                step(run)
        except Exception as error:  # one broken file must not stop the others
            run.outcome = error
    return [run for run in runs if not isinstance(run.outcome, Exception)]


def _finish(run: _Run, fit: Fit, settings: Settings, recipe: dict[str, Any]) -> None:
    removed = [row for row in fit.rows if row["excluded"]]
    result = CleaningResult(
        run.target.fname,
        "cleaned",
        exclude=[row["component"] for row in removed],
        labels=[row["label"] for row in fit.rows],
        removed_variance=round(
            sum(r["explained_variance_percent"] for r in removed), 3
        ),
        notes=run.input.notes + fit.notes,
        warnings=list(dict.fromkeys(run.warnings + fit.warnings)),
    )
    if owner := run.target.other_owner(recipe):
        result.warnings.append(f"Its outputs replace those of another input, {owner}.")
    with run.target.staging() as folder:
        with collecting(result.warnings):
            result.notes.extend(write_cleaned(run.loaded, fit, run.target, folder))
        if settings.report:
            with collecting(result.warnings):
                write_report(run.loaded, fit, result, settings, run.target, folder)
        with writing(run.target.folder):
            run.outcome = run.target.publish(folder, recipe, result)
