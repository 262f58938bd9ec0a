"""The step "components": the excluded components that no other step takes care of."""

from typing import Any, Self

from ..._typing import Array
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import excluded_patterns, remove_components, removed_sentences
from ._words import were


class Components(Step):
    """Remove components of muscle, electrodes and hum, and any that the user names.

    Attributes
    ----------
    components : list of int
        All that it would remove if they were excluded.
    """

    name = "components"
    context = (2.0, 2.0)

    def __init__(self) -> None:
        self.components: list[int] = []

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Take charge of the components that are left."""
        self.components = excerpt.claim(range(scene.ica.n_components_))
        return self

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return those that are excluded."""
        return remove_components(chunk, scene, self.components)

    def patterns(self, scene: Scene) -> Array:
        """Return the maps of those that are excluded."""
        return excluded_patterns(scene, self.components)

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the step if it has anything to remove."""
        is_idle = set(self.components).isdisjoint(scene.choices.exclude)
        return {} if is_idle else {self.name: "Other components"}

    def findings(self, scene: Scene) -> Findings:
        """Say which components go, and how the choice differs from the labels."""
        exclude, automatic = set(scene.choices.exclude), set(scene.artifacts.exclude)
        methods = removed_sentences(scene, self.components)
        if added := exclude - automatic:
            subject = f"Of the removed components, {len(added)}"
            methods.append(f"{were(added, subject)} chosen manually.")
        if (kept := automatic - exclude) and self.name in scene.options["steps"]:
            subject = f"Of the components labelled as artifacts, {len(kept)}"
            methods.append(f"{were(kept, subject)} kept.")
        return Findings(methods=methods)

    def state(self) -> dict[str, Any]:
        """Save the components. The scene holds their filters."""
        return {"version": self.version, "components": self.components}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.components = state["components"]
        return step
