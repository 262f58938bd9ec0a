"""The cleaning job: one fit, new or saved, and the outputs of each of its runs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import mne
from mne.utils import logger

from .._logging import log_level
from ..cleaning import Assessment, check_recording
from ..estimators import SpectralICA, read_spectral_ica
from ..io.export import check_export
from ..io.files import writing
from ..io.inputs import (
    Input,
    check_channels,
    choose_picks,
    is_optical,
    open_input,
    prepare_samples,
)
from ..recording.channels import name_some
from ._fitting import (
    Fit,
    collecting,
    describe_fit,
    fit_cleaner,
    make_estimator,
    only_progress,
)
from ._optical import write_optical
from ._writing import summarize, write_cleaned, write_fit, write_report
from .outputs import Overwrite, Target, describe_options, make_recipe, recipe_of
from .results import CleaningResult
from .saved import Request, check_same_fit, check_same_input, choose, inherit
from .settings import Settings

Outcome = CleaningResult | Exception


@dataclass(frozen=True)
class Job:
    """Recordings that share one fit. It holds paths only, so it travels light."""

    targets: list[Target]
    settings: Settings
    overwrite: Overwrite
    request: Request | None = None  # for one target, to clean from a saved fit
    level: str = "warning"  # of MNE's log while fitting
    only_read: bool = False  # to find the run that crashes a pool


@dataclass
class _Run:
    """One recording on its way through a job."""

    target: Target
    outcome: Outcome | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    input: Input = field(init=False)


def run_job(job: Job) -> list[Outcome]:
    """Return each recording's result, or the error that stopped it."""
    runs = [_Run(target) for target in job.targets]
    try:
        if job.request is None:
            _run_new_fit(job, runs)
        else:
            _run_saved_fit(job, job.request, runs[0])
    except Exception as error:  # of the shared fit, so it stops all that are left
        return [run.outcome or error for run in runs]
    return [run.outcome for run in runs if run.outcome is not None]


def _run_new_fit(job: Job, runs: list[_Run]) -> None:
    settings = job.settings
    options = _describe_options(settings, job.targets[0])

    def prepare(run: _Run) -> None:
        prepare_samples(run.input, len(job.targets))
        # A run that cannot be fitted must fail alone.
        if len(job.targets) > 1 and not is_optical(run.input.inst):
            check_recording(run.input.inst, choose_picks(settings.picks, [run.input]))

    def recipe(run: _Run) -> dict[str, Any]:
        return make_recipe(run.input, [one.input for one in runs], options)

    def earlier_results() -> list[CleaningResult | None]:
        return [run.target.finished(recipe(run), job.overwrite) for run in runs]

    runs = _each(runs, lambda run: _open(run, settings))
    if job.only_read:
        _each(runs, prepare)
        return
    try:
        earlier = earlier_results()
    except FileExistsError:
        if len(runs) == 1:
            raise
        earlier = [None] * len(runs)  # a run may yet drop out, as it did last time
    if not all(earlier):
        pooled, runs = len(runs) > 1, _each(runs, prepare)
        earlier = earlier_results() if pooled else [None] * len(runs)
    for run, result in zip(runs, earlier, strict=True):
        run.outcome = result
        if not result and run.target.keeps_correction(recipe(run), job.overwrite):
            restore = replace(job, targets=[run.target], request=Request())
            (run.outcome,) = run_job(replace(restore, settings=Settings()))
    left = [run for run in runs if run.outcome is None]
    if not left:
        return

    for run in left:
        with writing(run.target.folder):
            run.target.folder.mkdir(parents=True, exist_ok=True)
    runs.sort(key=lambda run: run.input.fingerprint)  # the order given changes nothing
    _say(job, [note for run in runs for note in run.input.notes])
    messages: list[str] = []
    if is_optical(runs[0].input.inst):
        inputs = [run.input for run in runs]
        with collecting(messages, job.level):
            picks = choose_picks(settings.picks, inputs)
            ica = make_estimator(settings).fit([one.inst for one in inputs], picks)
        for run in left:
            run.warnings += messages
        _each(left, lambda r: _finish_optical(job, r, ica, settings.exclude, recipe(r)))
        return
    with collecting(messages):
        cleaner = fit_cleaner([run.input for run in runs], settings, job.level)
        fit = describe_fit(cleaner, runs[0].input.inst.info, settings)
    if len(runs) > 1:
        names = name_some(sorted(run.target.fname.name for run in runs))
        fit.notes.insert(0, f"{len(runs)} runs share this fit: {names}.")
    if settings.exclude:
        fit.notes.append(
            "This folder held no fit, so the numbers of --exclude mean a new one."
        )
    _say(job, fit.notes)

    def finish(run: _Run) -> None:
        run.warnings += messages + run.target.describe_losses(recipe(run))
        assessment = cleaner.assessments_[[one is run for one in runs].index(True)]
        is_corrected = settings.exclude is not None
        _finish(job, run, fit, assessment, recipe(run), is_corrected)

    _each(left, finish)


def _run_saved_fit(job: Job, request: Request, run: _Run) -> None:
    given, record = job.settings, run.target.record()
    is_own = not request.is_foreign(run.target)
    if is_own and not run.target.has_fit():
        raise FileNotFoundError(
            f"There is no saved fit of it in {run.target.folder}. Give the --out that "
            "it was cleaned into, or clean it first, or name a fit with --cleaner."
        )
    with collecting(run.warnings):
        job = replace(job, settings=inherit(given, record, request.is_clean))
        target = run.target = replace(run.target, format=job.settings.format)
        _open(run, job.settings)
        one, options = run.input, _describe_options(job.settings, target)
        if job.only_read:
            prepare_samples(one)
            return
        if is_own:
            check_same_input(target, one.fingerprint)
        if request.is_clean:
            check_same_fit(given, options, record)
        choice = choose(target, request, one.inst)

    if is_own:
        # The recipe stays that of the fit, so that a study finds its work done.
        recipe = recipe_of(record) | {"corrected_options": options}
        is_same = choice.is_recorded(record)
        run.outcome = target.applied(is_same, options, job.overwrite, request.is_clean)
        is_corrected = request.is_clean or not is_same or target.is_corrected()
    else:
        recipe = make_recipe(one, [one], options | {"cleaner": choice.digest()})
        run.outcome = target.finished(recipe, job.overwrite)
        run.warnings += target.describe_losses(recipe)
        is_corrected = bool(record) or request != Request(request.cleaner)
    if run.outcome is not None:
        return

    with collecting(run.warnings):
        prepare_samples(one)
        if choice.cleaner is None and is_optical(one.inst):
            ica = read_spectral_ica(choice.path)
            return _finish_optical(job, run, ica, choice.exclude, recipe)
        with only_progress(job.level):
            cleaner, assessment = choice.carry_out(one, job.settings, request.is_clean)
        fit = describe_fit(cleaner, one.inst.info, job.settings)
    if not is_own:
        run.notes.append(f"Cleaned with the fit of {choice.path.name}.")
    elif record["pooled_with"]:
        run.notes.append(
            "Other runs share the fit. A correction holds only for this one."
        )
    if choice.cleaner and set(choice.cleaner.steps_) - set(cleaner.steps_):
        run.notes.append(
            "clean --exclude removes only what it names. The command apply --exclude "
            "keeps the other steps."
        )
    _say(job, [*one.notes, *run.notes, *fit.notes, *cleaner.notes_])
    _finish(job, run, fit, assessment, recipe, is_corrected)


def _describe_options(settings: Settings, target: Target) -> dict[str, Any]:
    with collecting([]):
        # In a plain folder, naming the default format changes nothing.
        is_default = settings.format == "fif" and not target.source
        return describe_options(
            replace(settings, format=None) if is_default else settings
        )


def _open(run: _Run, settings: Settings) -> None:
    def check(inst: Any) -> None:
        is_raw = isinstance(inst, mne.io.BaseRaw)
        check_channels(inst, settings.picks, settings.cutoff)
        check_export(inst, run.target.choose_format(is_raw))
        if settings.annotate and not is_raw:
            raise ValueError(
                "Epochs take no new annotations. Leave out --annotate, and read the "
                "table of spans."
            )

    run.input = open_input(
        run.target.fname,
        check,
        reader_options=settings.reader_options,
        montage=settings.montage,
        eog=settings.eog,
        ecg=settings.ecg,
        bads=settings.bads,
        keep=settings.keep_channels,
        channel_types=settings.channel_types,
    )


def _each(runs: list[_Run], step: Callable[[_Run], None]) -> list[_Run]:
    """Take each run through a step, and return those that it did not stop."""
    for run in runs:
        try:
            with collecting(run.warnings):
                step(run)
        except Exception as error:  # one broken file must not stop the others
            run.outcome = error
    return [run for run in runs if not isinstance(run.outcome, Exception)]


def _say(job: Job, notes: list[str]) -> None:
    with log_level(job.level):
        for note in dict.fromkeys(notes):
            logger.info(note)


def _finish(
    job: Job,
    run: _Run,
    fit: Fit,
    assessment: Assessment,
    recipe: dict[str, Any],
    is_corrected: bool,
) -> None:
    """Write a run's outputs. A failed cleaning gets all but the recording."""
    settings, target, inst = job.settings, run.target, run.input.inst
    result = replace(
        summarize(target.fname, fit, assessment),
        corrected=is_corrected,
        notes=[*run.input.notes, *run.notes, *fit.notes, *fit.cleaner.notes_],
        warnings=list(dict.fromkeys(run.warnings)),
    )
    if result.verdict == "failed":
        failure = f"The result is worse than the input. {' '.join(result.reasons)}"
        is_named = job.request.is_clean if job.request else settings.exclude is not None
        if settings.write_failed or is_named:
            result.warnings.append(f"{failure} It is written, as asked.")
        elif job.request and target.has_cleaned():
            raise RuntimeError(
                f"{failure} The earlier outputs stay. --write-failed replaces them."
            )
        else:
            advice = "It was not written. Try fewer --steps, or --write-failed."
            result = replace(result, status="failed", error=f"{failure} {advice}")
    with target.staging() as folder:
        with collecting(result.warnings), only_progress(job.level):
            write_fit(inst, fit, assessment, target, folder)
            if not result.error:
                spans = assessment.spans if settings.annotate else None
                result.notes.extend(write_cleaned(inst, fit, spans, target, folder))
        if settings.report:
            with collecting(result.warnings):
                notes = write_report(inst, fit, assessment, result, target, folder)
            result.notes.extend(notes)
            _say(job, notes)
        with writing(target.folder):
            run.outcome = target.publish(folder, recipe, settings, result)


def _finish_optical(
    job: Job, run: _Run, ica: SpectralICA, exclude: Any, recipe: dict[str, Any]
) -> None:
    with run.target.staging() as folder:
        with collecting(run.warnings):
            result = write_optical(run.input.inst, ica, exclude, run.target, folder)
        result.warnings.extend(run.warnings)
        _say(job, result.notes)
        with writing(run.target.folder):
            run.outcome = run.target.publish(folder, recipe, job.settings, result)
