"""The cleaning job: it looks at each recording, asks `decide`, and does as told."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

from .._logging import log_level
from ..cleaning import Assessment, check_recording
from ..cleaning.spool import spooling
from ..estimators import SpectralICA, read_spectral_ica
from ..io.export import check_export
from ..io.files import write_text, writing
from ..io.finding import input_files
from ..io.inputs import (
    Input,
    check_channels,
    choose_picks,
    is_optical,
    open_input,
    prepare_samples,
)
from ..recording.channels import name_some
from ..recording.triggers import remembering_triggers
from ._fitting import (
    Fit,
    collecting,
    describe_fit,
    fit_cleaner,
    make_estimator,
    only_progress,
)
from ._optical import write_optical
from ._publishing import holding, publish, staging
from ._writing import sizes_and_times, summarize, write_cleaned, write_fit, write_report
from .config import Config, write_config
from .corrections import Corrections
from .decision import Decision, Found, Overwrite, Wanted, decide
from .measures import measure
from .outputs import Target
from .record import (
    OUTCOME,
    Recipe,
    Record,
    describe_options,
    digest_sidecars,
    make_recipe,
    recipe_of,
    software_versions,
)
from .results import CleaningResult
from .saved import (
    Choice,
    FailedError,
    Request,
    check_same_fit,
    check_same_input,
    check_stamp,
    choose,
    inherit,
)
from .settings import Settings

Outcome = CleaningResult | Exception
Progress = Callable[[str, float], None]  # what is being done, and the share that is

_MOST_UNDONE = 100  # earlier corrections that a record keeps


@dataclass(frozen=True)
class Job:
    """Recordings that share one fit. It holds paths only, so it travels light."""

    targets: list[Target]
    settings: Settings
    overwrite: Overwrite
    request: Request | None = None  # for one target, to clean from a saved fit
    level: str = "warning"  # of MNE's log while fitting
    only_read: bool = False  # to find the run that crashes a pool
    progress: Progress | None = None

    def tell(self, words: str, share: float) -> None:
        """Say how far the work has come."""
        if self.progress is not None:
            self.progress(words, share)


@dataclass
class _Run:
    """One recording on its way through a job."""

    target: Target
    settings: Settings
    outcome: Outcome | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    input: Input = field(init=False)
    place: dict[str, Any] = field(init=False)  # of the input, for the record
    found: Found = field(init=False)
    choice: Choice | None = None  # if it is cleaned from a saved fit
    recipe: Recipe = field(init=False)
    decision: Decision = field(init=False)


def run_job(job: Job) -> list[Outcome]:
    """Return each recording's result, or the error that stopped it."""
    runs = [_Run(target, job.settings) for target in job.targets]
    try:
        with ExitStack() as held:
            for target in () if job.only_read else job.targets:
                held.enter_context(holding(target))
            held.enter_context(spooling(job.targets[0].folder))
            held.enter_context(remembering_triggers())
            _work(job, runs)
    except Exception as error:  # of the shared fit, so it stops all that are left
        return [run.outcome or error for run in runs]
    return [run.outcome for run in runs if run.outcome is not None]


def _work(job: Job, runs: list[_Run]) -> None:
    job.tell("Reading the recording", 0.0)
    runs = _each(runs, lambda run: _open(job, run))
    if job.only_read:
        _each(runs, lambda run: _prepare(job, run))
        return
    _decide_all(job, runs)
    if len(runs) > 1 and any(run.decision.action != "skip" for run in runs):
        # A run that cannot be fitted drops out, as it may have done last time.
        runs = _each(runs, lambda run: _prepare(job, run))
        _decide_all(job, runs)
    for run in runs:
        if run.decision.action == "refuse":
            raise FileExistsError(*run.decision.messages)

    for run in runs:
        if run.decision.action == "skip":
            result = run.target.result("skipped", run.found.record)
            run.outcome = replace(result, reminder=" ".join(run.decision.messages))
        else:
            run.warnings += run.decision.messages
    left = [run for run in runs if run.outcome is None]
    saved = [run for run in left if job.request or run.decision.action == "correct"]
    _each(saved, lambda run: _clean_from_saved_fit(job, run))
    if len(left) > len(saved):
        _clean_from_new_fit(job, runs)


def _each(runs: list[_Run], step: Callable[[_Run], object]) -> list[_Run]:
    """Take each run through a step, and return those that it did not stop."""
    for run in runs:
        try:
            with collecting(run.warnings):
                step(run)
        except Exception as error:  # one broken file must not stop the others
            run.outcome = error
    return [run for run in runs if not isinstance(run.outcome, Exception)]


def _open(job: Job, run: _Run) -> None:
    run.found = run.target.look(job.overwrite is not True and not job.only_read)
    if job.request is None:
        run.input = open_with(run.target, run.settings)
    else:
        _open_with_saved_fit(run, job.settings, job.request)
    run.place = _describe_place(run.target, run.settings)


def _open_with_saved_fit(run: _Run, given: Settings, request: Request) -> None:
    """Read the input as it was read for a saved fit, and choose its corrections."""
    record, is_own = run.found.record, not request.is_foreign(run.target)
    if is_own and not run.found.has_fit:
        raise FileNotFoundError(
            f"There is no saved fit of it in {run.target.folder}. Give the --out that "
            "it was cleaned into, or clean it first, or name a fit with --cleaner."
        )
    check_stamp(run.target, record, request.stamp)
    run.settings = inherit(given, record, request.is_clean)
    run.target = replace(run.target, format=run.settings.format)
    run.input = open_with(run.target, run.settings)
    if is_own:
        check_same_input(run.target, run.input.fingerprint)
    if request.is_clean:
        check_same_fit(given, _describe_options(run), record)
    run.choice = choose(run.target, record, request, run.input.inst)


def open_with(target: Target, settings: Settings, **more: Any) -> Input:
    """Open a recording as the settings say, unless they cannot be followed."""

    def check(inst: Any) -> None:
        is_raw = isinstance(inst, mne.io.BaseRaw)
        check_channels(inst, settings.picks, settings.cutoff)
        check_export(inst, target.choose_format(is_raw))
        if settings.annotate and not is_raw:
            raise ValueError(
                "Epochs take no new annotations. Leave out --annotate, and read the "
                "table of spans."
            )

    return open_input(
        target.fname,
        check,
        reader_options=settings.reader_options,
        montage=settings.montage,
        eog=settings.eog,
        ecg=settings.ecg,
        bads=settings.bads,
        keep=settings.keep_channels,
        channel_types=settings.channel_types,
        **more,
    )


def _prepare(job: Job, run: _Run) -> None:
    prepare_samples(run.input, len(job.targets))
    # A run that cannot be fitted must fail alone.
    if len(job.targets) > 1 and not is_optical(run.input.inst):
        check_recording(run.input.inst, choose_picks(run.settings.picks, [run.input]))


def _decide_all(job: Job, runs: list[_Run]) -> None:
    options = _describe_options(runs[0]) if runs else {}
    for run in runs:
        run.recipe = _make_recipe(run, runs, options)
        wanted = Wanted(run.recipe, job.overwrite)
        if job.request and run.choice and job.request.is_foreign(run.target):
            run.recipe["options"] = options | {"cleaner": run.choice.digest()}
        elif job.request and run.choice:
            corrections, is_clean = run.choice.corrections, job.request.is_clean
            wanted = replace(wanted, corrections=corrections, asks_first=is_clean)
        run.decision = decide(run.found, wanted)


def _make_recipe(run: _Run, pool: list[_Run], options: dict[str, Any]) -> Recipe:
    sidecars = digest_sidecars(run.target.fname, run.settings.reader_options)
    return make_recipe(run.input, [one.input for one in pool], options, sidecars)


def _describe_options(run: _Run) -> dict[str, Any]:
    # In a plain folder, naming the default format changes nothing.
    settings = run.settings
    if settings.format == "fif" and not run.target.is_bids:
        settings = settings.replace(format=None)
    with collecting([]):
        return describe_options(settings)


def _clean_from_new_fit(job: Job, runs: list[_Run]) -> None:
    """Fit all the runs, and write those that have no outcome yet."""
    settings, messages = job.settings, list[str]()
    if len(runs) == 1:
        runs = _each(runs, lambda run: _prepare(job, run))
    runs.sort(key=lambda run: run.input.fingerprint)  # the order given changes nothing
    left = [run for run in runs if run.outcome is None]
    if not left:
        return
    inputs = [run.input for run in runs]
    _say(job, [note for one in inputs for note in one.notes])
    if is_optical(inputs[0].inst):
        with collecting(messages, job.level):
            picks = choose_picks(settings.picks, inputs)
            ica = make_estimator(settings).fit([one.inst for one in inputs], picks)
        for run in left:
            run.warnings += messages
        _each(left, lambda run: _finish_optical(job, run, ica, settings.exclude))
        return
    with collecting(messages):
        cleaner = fit_cleaner(inputs, settings, job.level)
        fit = describe_fit(cleaner, inputs[0].inst.info, settings)
    if len(runs) > 1:
        names = name_some(sorted(run.target.fname.name for run in runs))
        fit.notes.insert(0, f"{len(runs)} runs share this fit: {names}.")
    if settings.exclude:
        fit.notes.append(
            "This folder held no fit, so the numbers of --exclude mean a new one."
        )
    _say(job, fit.notes)

    def finish(run: _Run) -> None:
        run.warnings += messages
        assessment = cleaner.assessments_[[one is run for one in runs].index(True)]
        _finish(job, run, fit, assessment)

    _each(left, finish)


def _clean_from_saved_fit(job: Job, run: _Run) -> None:
    request = job.request or Request()
    if run.choice is None:  # a correction whose outputs are incomplete or stale
        _open_with_saved_fit(run, Settings(), request)
        run.recipe = _make_recipe(run, [run], _describe_options(run))
    choice, one = run.choice, run.input
    assert choice is not None
    prepare_samples(one)
    if choice.cleaner is None and is_optical(one.inst):
        ica = read_spectral_ica(choice.path)
        return _finish_optical(job, run, ica, choice.corrections.exclude)
    job.tell("Judging the result", 0.15)
    with collecting(run.warnings):
        with only_progress(job.level):
            cleaner, assessment = choice.carry_out(one, run.settings, request.is_clean)
        fit = describe_fit(cleaner, one.inst.info, run.settings)
    if run.decision.action == "make":
        run.notes.append(f"Cleaned with the fit of {choice.path.name}.")
    elif run.found.record["pooled_with"]:
        run.notes.append(
            "Other runs share the fit. A correction holds only for this one."
        )
    if choice.cleaner and set(choice.cleaner.steps_) - set(cleaner.steps_):
        run.notes.append(
            "clean --exclude removes only what it names. The command apply --exclude "
            "keeps the other steps."
        )
    _say(job, [*one.notes, *run.notes, *fit.notes, *cleaner.notes_])
    _finish(job, run, fit, assessment)


def _say(job: Job, notes: list[str]) -> None:
    with log_level(job.level):
        for note in dict.fromkeys(notes):
            logger.info(note)


def _start_record(job: Job, run: _Run, corrections: Corrections) -> Record:
    """Say what the outputs are made from, and what a person has chosen."""
    earlier, request = run.found.record, job.request or Request()
    automatic = run.choice.automatic if run.choice else corrections
    is_chosen, recipe, history = run.settings.exclude is not None, run.recipe, []
    made_by = {
        "name": run.target.name,
        "inputs": [str(target.fname) for target in job.targets],
        "method_options": run.settings.method_options,
        "cleaner": request.cleaner and str(request.cleaner),
    }
    if run.decision.action == "correct":
        made_by = earlier.get("made_by", made_by | {"cleaner": None})
        # The recipe stays that of the fit, so that a study finds its work done.
        recipe = recipe_of(earlier) | {"corrected_options": recipe["options"]}
        recipe["sidecar_files"] = run.recipe["sidecar_files"]
        is_chosen |= "cleaner" in earlier["options"] and earlier["corrected"]
        before, history = Corrections.from_plain(earlier), earlier["history"]
        if request.is_clean:  # its steps are others, so there is no way back
            automatic, history = corrections, []
        elif request.undo:
            history = history[:-1]
        elif corrections != before:
            history = [*history, before.to_plain()][-_MOST_UNDONE:]
    elif run.choice:  # another recording's fit was preferred to what was there
        is_chosen = bool(earlier)
    return {
        **run.place,
        **recipe,
        "settings": run.settings.to_record(),
        "made_by": made_by,
        "versions": software_versions(),
        **corrections.to_plain(),
        "corrected": is_chosen or corrections != automatic,
        "automatic": automatic.to_plain(),
        "history": history,
    }


def _describe_place(target: Target, settings: Settings) -> dict[str, Any]:
    files = sizes_and_times(input_files(target.fname, settings.reader_options))
    place: dict[str, Any] = {"fname": str(target.fname), "input_files": files}
    with suppress(ValueError):  # on another drive
        path = os.path.relpath(target.fname, target.folder)
        place["relative_fname"] = Path(path).as_posix()
    return place


def _finish(job: Job, run: _Run, fit: Fit, assessment: Assessment) -> None:
    """Write a run's outputs. A failed cleaning gets all but the recording."""
    settings, target, inst = run.settings, run.target, run.input.inst
    record = _start_record(job, run, Corrections.of(fit.cleaner))
    record["measures"] = measure(inst, fit.cleaner, assessment)
    result = replace(
        summarize(target.fname, fit, assessment),
        corrected=record["corrected"],
        notes=[*run.input.notes, *run.notes, *fit.notes, *fit.cleaner.notes_],
        warnings=list(dict.fromkeys(run.warnings)),
    )
    if result.verdict == "failed":
        result = _handle_failure(job, run, result)
    with staging(target) as folder:
        job.tell("Writing the cleaned recording", 0.45)
        with collecting(result.warnings), only_progress(job.level):
            write_fit(inst, fit, assessment, record, target, folder)
            if not result.error:
                spans = assessment.spans if settings.annotate else None
                result.notes.extend(write_cleaned(inst, fit, spans, target, folder))
        if settings.report:
            job.tell("Drawing the report", 0.75)
            with collecting(result.warnings):
                notes = write_report(inst, fit, assessment, result, target, folder)
            result.notes.extend(notes)
            _say(job, notes)
        _publish(job, run, folder, record, result)


def _handle_failure(job: Job, run: _Run, result: CleaningResult) -> CleaningResult:
    """Settle whether a result that is worse than its input is written."""
    failure = f"The result is worse than the input. {' '.join(result.reasons)}"
    is_named = job.request.is_clean if job.request else job.settings.exclude is not None
    if run.settings.write_failed or is_named:
        warnings = [*result.warnings, f"{failure} It is written, as asked."]
        return replace(result, warnings=warnings)
    is_undone = job.request is not None and job.request.undo  # back to how it was
    if (
        run.choice
        and not is_undone
        and any(map(run.target.is_cleaned, run.found.present))
    ):
        raise FailedError(
            f"{failure} The earlier outputs stay. --write-failed replaces them."
        )
    advice = "It was not written. Try fewer --steps, or --write-failed."
    return replace(result, status="failed", error=f"{failure} {advice}")


def _finish_optical(job: Job, run: _Run, ica: SpectralICA, exclude: Any) -> None:
    with staging(run.target) as folder:
        with collecting(run.warnings):
            result = write_optical(run.input.inst, ica, exclude, run.target, folder)
        result.warnings.extend(run.warnings)
        _say(job, result.notes)
        record = _start_record(job, run, Corrections(result.exclude))
        _publish(job, run, folder, record, result)


def _publish(
    job: Job, run: _Run, folder: Path, record: Record, result: CleaningResult
) -> None:
    job.tell("Moving the outputs into place", 0.95)
    record = {name: getattr(result, name) for name in OUTCOME} | record
    with writing(run.target.folder):
        write_text(run.target.path("settings", folder), _describe_run(run, record))
        run.outcome = run.target.result("cleaned", publish(run.target, folder, record))


def _describe_run(run: _Run, record: Record) -> str:
    """Return the settings file that makes these outputs again."""
    made_by, corrections = record["made_by"], {}
    if made_by["cleaner"] or Corrections.from_plain(
        record["automatic"]
    ) != Corrections.from_plain(record):
        corrections = {
            "cleaner": made_by["cleaner"],
            "reset": True,
            "exclude": record["exclude"],
            "set_bads": record["bads"],
            "set_off": record["off"],
            "keep_spans": [s if s[2] else s[:2] for s in record["kept_spans"]],
        }
    # A saved fit needs the estimator's files no more, so they may be gone.
    options = run.settings.values | {"method_options": made_by["method_options"]}
    running = {"inputs": made_by["inputs"], "pool": len(made_by["inputs"]) > 1}
    return write_config(Config(options, running=running, corrections=corrections))
