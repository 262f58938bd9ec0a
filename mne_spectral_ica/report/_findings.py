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
        fit, exclude = cleaner._checked_fit(), set(cleaner.ica_.exclude)
        model = fit.model
        return cls(
            list(fit.cap.info["ch_names"]),
            list(fit.bad_reasons),
            [index for index in model.components if index in exclude],
            model.has_average_blink and model.removes_eyes(exclude),
            model.removes_heart(exclude),
        )
