"""The package's own steps, and how a list of names and objects becomes a cleaning."""

from copy import deepcopy
from typing import Any

from ..._choices import FURTHER_STEPS
from ...filters.spectra import CONTEXT
from ..step import Step
from .bursts import Bursts
from .channels import Channels
from .components import Components
from .damage import Damaged
from .eyes import Eyes
from .heart import Heart
from .lines import Lines
from .muscle import Muscle

# In the order in which they are fitted and, within each stage, applied.
BUILT_IN: dict[str, type[Step]] = {
    step.name: step
    for step in (Damaged, Channels, Lines, Heart, Eyes, Components, Bursts, Muscle)
}
# These carry out a user's corrections, so they run even if they are not asked for.
_ALWAYS = ("channels", "components")


def make_steps(asked: list[Any]) -> list[Step]:
    """Make new steps. A copy of each object runs after the names before it."""
    names = {one for one in asked if isinstance(one, str)}
    names |= {name for name, leader in FURTHER_STEPS.items() if leader in names}
    order = list(BUILT_IN)
    placed, place = (
        [],
        order.index("channels"),
    )  # the channels are chosen before all else
    for one in asked:
        if isinstance(one, str):
            place = max(place, order.index(one))
        else:
            _check(one)
            placed.append((order.index(one.name) if _replaces(one) else place, one))
    replaced = {one.name for _, one in placed if _replaces(one)}
    placed = [
        (order.index(name), BUILT_IN[name]())
        for name in order
        if name in {*names, *_ALWAYS} - replaced
    ] + deepcopy(placed)
    steps = [step for _, step in sorted(placed, key=lambda pair: pair[0])]
    taken = [step.name for step in steps]
    if twice := {name for name in taken if taken.count(name) > 1}:
        raise ValueError(f"Two steps are named {twice.pop()!r}. Rename one of them.")
    return steps


def is_built_in(step: Step) -> bool:
    """Say whether a step is the package's own, and so goes by its name alone."""
    return type(step) is BUILT_IN.get(step.name)


def _replaces(step: Any) -> bool:
    """Say whether an object stands in for the built-in step that it derives from."""
    return isinstance(step, BUILT_IN.get(getattr(step, "name", ""), ()))


def _check(step: Any) -> None:
    kind = type(step).__name__
    if not isinstance(step, Step):
        raise TypeError(f"{kind} must derive from mne_spectral_ica.cleaning.Step.")
    if not (isinstance(step.name, str) and step.name):
        raise ValueError(f'{kind} needs a name. Give its class one: name = "my_step".')
    if step.name in BUILT_IN and not _replaces(step):
        raise ValueError(f"A built-in step is named {step.name!r}. Rename {kind}.")
    if max(step.context) > CONTEXT:
        raise ValueError(
            f"{kind} needs {max(step.context):g} s of context, and a chunk has "
            f"{CONTEXT:g} s on each side. Use a shorter filter."
        )
