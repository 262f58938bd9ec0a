"""A fit's check of itself: a step that makes the data worse is dropped."""

from collections.abc import Callable
from dataclasses import replace

from ..metrics import CleaningScores
from ._assessment import Assessment
from .scene import Scene
from .step import Step
from .steps import is_built_in

Judge = Callable[[list[Step], Scene], list[Assessment]]
_WORSE = 0.5  # share of the probe; beyond it, more of the brain is lost than kept


def drop_harmful_steps(
    steps: list[Step], scene: Scene, judge: Judge
) -> tuple[list[Step], Scene, list[Assessment]]:
    """Judge a fit, and leave out its most harmful step for as long as it fails.

    A built-in step is switched off, so that the user can switch it on again. Components
    that the user names always go.
    """
    assessments = judge(steps, scene)
    while _is_harmful(assessments):
        trials = {
            step.name: _without(step, steps, scene)
            for step in steps
            if step.stage == "filter"
            and step.name not in scene.choices.off
            and step.switches(scene)
            and not (step.patterns(scene) is not None and scene.options["exclude"])
        }
        results = {name: judge(*trial) for name, trial in trials.items()}
        name = min(results, key=lambda one: _harm(results[one]), default=None)
        if name is None or _harm(results[name]) > _harm(assessments) / 1.5:
            break
        (steps, scene), assessments = trials[name], results[name]
    return steps, scene, assessments


def _without(step: Step, steps: list[Step], scene: Scene) -> tuple[list[Step], Scene]:
    if is_built_in(step):
        off = scene.choices.off | {step.name}
        scene = scene.choosing(replace(scene.choices, off=off))
    else:
        steps = [one for one in steps if one is not step]
        scene = scene.choosing(scene.choices)
    scene.doubts = [
        *scene.doubts,
        f"The step {step.name!r} made the data worse than they were, so it was "
        "dropped. Its artifacts are still there.",
    ]
    return steps, scene


def _is_harmful(assessments: list[Assessment]) -> bool:
    return any(
        one.quality.verdict == "failed" or (one.quality.scores.probe_lost or 0) > _WORSE
        for one in assessments
    )


def _harm(assessments: list[Assessment]) -> float:
    def of(scores: CleaningScores) -> float:
        added = max(scores.power_ratio - 1, 0)
        return added + scores.quiet_change + (scores.probe_lost or 0)

    return max(of(one.quality.scores) for one in assessments)
