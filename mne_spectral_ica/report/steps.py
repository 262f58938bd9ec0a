"""What each step of a cleaning really did, for any steps."""

from itertools import chain, cycle

from ..recording.spans import DAMAGED, REPAIRED_CHANNEL, REPAIRED_SAMPLES
from ._protocols import Assessment, Cleaner

# Dark enough for text on white. A step has one colour in every recording, as long as
# there are enough of them.
_COLOURS = "#4f565d #8c5a2b #0f7b7b #c2185b #2e7d32 #1f63b4 #b85c00 #7b4fb0".split()
_ORDER = "damage channels line heart eyes components bursts muscle".split()
_OTHER_COLOURS = "#6b6b00 #00695c #8e244d #3949ab".split()
# The averages that are subtracted only along with a step's components.
_FOLLOWERS = {
    "average_blink": "eyes",
    "average_beat": "heart",
    "average_movement": "heart",
}


def step_colours(cleaner: Cleaner) -> dict[str, str]:
    """Give each step a colour, which its averages share."""
    others = [name for name in cleaner.named_steps_ if name not in _ORDER]
    colours = dict(
        zip([*_ORDER, *others], chain(_COLOURS, cycle(_OTHER_COLOURS)), strict=False)
    )
    return {name: colours[step] for name, step in _FOLLOWERS.items()} | colours


def row_of(cleaner: Cleaner, step: str) -> str:
    """Name the entry of ``Assessment.removed`` that a step adds to."""
    return cleaner.named_steps_[step].reported_as or step


def members_of(cleaner: Cleaner, row: str) -> list[str]:
    """Name the steps that add to an entry of ``Assessment.removed``."""
    return [name for name in cleaner.named_steps_ if row_of(cleaner, name) == row]


def family_of(kind: str) -> str:
    """Return a kind of span without the channel that may follow it."""
    return kind.partition("/")[0]


def step_of(kind: str) -> str:
    """Name the step, or the entry of ``Assessment.removed``, that repaired a span."""
    is_damage = family_of(kind) in (REPAIRED_SAMPLES, REPAIRED_CHANNEL)
    return "damage" if is_damage else family_of(kind).removeprefix("repaired_")


def components_of(cleaner: Cleaner, step: str) -> list[int]:
    """Return the components that a step removes if they are excluded."""
    return list(getattr(cleaner.named_steps_[step], "components", ()))


def removed_components(cleaner: Cleaner) -> list[int]:
    """Return the excluded components, but for those whose step is switched off."""
    off = [name for name in cleaner.off_ if name in cleaner.named_steps_]
    spared = {index for name in off for index in components_of(cleaner, name)}
    return sorted(set(map(int, cleaner.ica_.exclude)) - spared)


def component_remarks(cleaner: Cleaner) -> dict[int, str]:
    """Say what else hangs on a component, or that its own checkbox does not decide."""
    remarks: dict[int, str] = {}
    switches = cleaner.switches_
    for name, step in _FOLLOWERS.items():
        if name in switches and name not in cleaner.off_:
            what = switches[name].lower()
            remark = f"The {what} is subtracted only along with such components."
            remarks |= dict.fromkeys(components_of(cleaner, step), remark)
    for index in set(cleaner.ica_.exclude) - set(removed_components(cleaner)):
        remarks[index] = "Its step is switched off, so it stays in the data."
    return remarks


def is_idle(cleaner: Cleaner, assessment: Assessment, step: str) -> bool:
    """Say whether a step was measured to take nothing from this recording."""
    if step == "damage":
        kinds = set(assessment.spans.description)
        return not any(step_of(k) == step or k in DAMAGED.values() for k in kinds)
    powers = assessment.removed.get(row_of(cleaner, step))
    return powers is not None and not powers.any()


def step_sentences(cleaner: Cleaner, assessment: Assessment) -> dict[str, list[str]]:
    """Return each step's sentences for a paper. An idle one has at most screened."""
    return {
        name: [
            sentence
            for sentence in found.methods
            if "screened" in sentence or not is_idle(cleaner, assessment, name)
        ]
        for name, found in cleaner.findings().items()
    }
