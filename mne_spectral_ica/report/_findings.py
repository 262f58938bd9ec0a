"""What a report needs of a fit beyond the Cleaner's public attributes."""

from dataclasses import dataclass

from ..cleaning import Cleaner


@dataclass(frozen=True)
class Findings:
    """Those facts, with the corrections as they are now.

    Attributes
    ----------
    channels : list of str
        All that may be called bad or good.
    found_bads : list of str
        Those that the fit called bad, whatever was corrected since.
    varying : list of int
        The removed components whose filter varies in time.
    average_blink, average_beat : bool
        Whether these are removed beside the components.
    """

    channels: list[str]
    found_bads: list[str]
    varying: list[int]
    average_blink: bool
    average_beat: bool

    @classmethod
    def of(cls, cleaner: Cleaner) -> "Findings":
        """Look into a fitted Cleaner."""
        scene, methods = cleaner._scene(), cleaner.findings()
        said = " ".join(text for one in methods.values() for text in one.methods)
        varying = [] if scene.sources is None else scene.sources.components
        return cls(
            list(cleaner.channels_),
            cleaner.found_bads_,
            [index for index in varying if index in cleaner.ica_.exclude],
            "mean topography" in said,
            "average heartbeat" in said,
        )
