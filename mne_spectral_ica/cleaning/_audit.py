"""What a cleaning did to each condition's average."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._typing import Array
from ..viz.audit import UNITS, plot_audit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 30  # rows of a printed table


@dataclass(frozen=True, eq=False, repr=False)
class ConditionAudit:
    """One condition of an :class:`Audit`.

    Attributes
    ----------
    n_trials : int
        The number of its events.
    n_usable : int
        The trials that lie within the recording, and touch no bad annotation and no
        span beyond repair. All else describes these.
    blinks, gaze_shifts : float
        The number in the input, per trial. Only plain blinks and large sideways shifts
        count. NaN where no channel shows them: blinks need EEG near the eyes or an EOG,
        and gaze shifts need that EEG.
    before, after, removed : mne.Evoked | None
        The averages of the input, of the cleaned data and of their difference. ``None``
        without usable trials.
    sme_before, sme_after : ndarray, shape (n_channels,)
        The standardized measurement error of the mean amplitude in the audit's
        ``window``, in each channel's unit. NaN with fewer than two trials.
    """

    n_trials: int
    n_usable: int
    blinks: float
    gaze_shifts: float
    before: mne.Evoked | None
    after: mne.Evoked | None
    removed: mne.Evoked | None
    sme_before: Array
    sme_after: Array

    def __repr__(self) -> str:
        return f"<ConditionAudit | {self.n_usable} of {self.n_trials} trials usable>"


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What a cleaning did to each condition's average. Print it to see the table.

    It comes from :meth:`Cleaner.audit`. ``audit["left"]`` is a :class:`ConditionAudit`.

    Attributes
    ----------
    conditions : dict of str to ConditionAudit
        It is empty if there are no events.
    doubts : list of str
        Warnings of removed activity that is locked to events and looks cortical, and of
        artifacts that differ between conditions. They need 16 trials of a condition.
    window : tuple of float
        The seconds over which amplitudes are measured.
    info : mne.Info
        The channels. The table and the plot leave out its ``bads``, unless asked.

    See Also
    --------
    Cleaner.audit

    References
    ----------
    Luck, Stewart, Simmons and Rhemtulla (2021), Standardized measurement error: a
    universal metric of data quality for averaged event-related potentials,
    Psychophysiology.
    """

    conditions: dict[str, ConditionAudit]
    doubts: list[str]
    window: tuple[float, float]
    info: mne.Info

    def __getitem__(self, name: str) -> ConditionAudit:
        if name not in self.conditions:
            raise KeyError(
                f"{name!r} is none of {list(self.conditions)[:_MOST_SHOWN]}."
            )
        return self.conditions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.conditions)

    def __len__(self) -> int:
        return len(self.conditions)

    def table(self, picks: str | Sequence[str] | None = None) -> list[dict[str, Any]]:
        """Return a row for each condition and channel type, as pandas takes them.

        Parameters
        ----------
        picks : str | list of str | None
            Channel names or types. ``None`` means all good channels.

        Returns
        -------
        rows : list of dict
            With ``condition``, ``n_trials``, ``n_usable``, ``blinks``, ``gaze_shifts``
            and ``ch_type``; the ``removed_peak`` of the average, with its
            ``removed_channel`` and ``removed_time``; and ``sme_before`` and
            ``sme_after``, as medians over the channels. Units are V, T, T/m and s.
        """
        return [
            {
                "condition": name,
                "n_trials": one.n_trials,
                "n_usable": one.n_usable,
                "blinks": one.blinks,
                "gaze_shifts": one.gaze_shifts,
                "ch_type": kind,
                **_peak(one.removed, rows),
                "sme_before": float(np.median(one.sme_before[rows])),
                "sme_after": float(np.median(one.sme_after[rows])),
            }
            for kind, rows in self._rows(picks).items()
            for name, one in self.conditions.items()
        ]

    def plot(
        self,
        picks: str | Sequence[str] | None = None,
        *,
        conditions: str | Sequence[str] | None = None,
        fig: "Figure | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the averages before and after, what was removed, and its map.

        Parameters
        ----------
        picks : str | list of str | None
            Channel names or types. ``None`` means all good channels.
        conditions : str | list of str | None
            ``None`` means the four with most usable trials, without single trials if
            there are others.
        fig : matplotlib.figure.Figure | None
            An empty figure to draw in. ``None`` makes one.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            A row for each condition and channel type. The map is that of the moment at
            which most was removed.
        """
        if conditions is None:
            most = sorted(self, key=lambda name: -self[name].n_usable)[:4]
            most = [name for name in most if self[name].n_usable > 1] or most
            conditions = [name for name in self if name in most]
        names = [conditions] if isinstance(conditions, str) else conditions
        averages = {
            name: (one.before, one.after, one.removed)
            for name in names
            if (one := self[name]).n_usable
        }
        return plot_audit(averages, self._rows(picks), fig, show)

    def _rows(self, picks: str | Sequence[str] | None) -> dict[str, Array]:
        """Sort the picked channels by type."""
        names = np.array(self.info["ch_names"], object)
        kinds = np.array(self.info.get_channel_types(), object)
        good = ~np.isin(names, self.info["bads"])
        chosen = good & (picks is None)
        for pick in [picks] if isinstance(picks, str) else picks or ():
            types = ["mag", "grad"] if pick == "meg" else [pick]
            own = (names == pick) | (good & np.isin(kinds, types))
            if not own.any():
                raise ValueError(f"{pick!r} is no cleaned channel, and no type of one.")
            chosen |= own
        return {
            kind: np.flatnonzero(chosen & (kinds == kind))
            for kind in dict.fromkeys(kinds[chosen])
        }

    def _cells(self) -> list[list[str]]:
        """Return the table's head and first rows as text, in the usual units."""
        cells = [
            ["Condition", "Usable", "Blinks", "Gaze shifts", "Most removed"]
            + ["SME before", "SME after"]
        ]
        for row in self.table()[:_MOST_SHOWN]:
            factor, unit = UNITS.get(row["ch_type"], UNITS["eeg"])
            peak, *errors = (
                _figure(factor * row[key], ".3g", f" {unit}")
                for key in ("removed_peak", "sme_before", "sme_after")
            )
            if row["n_usable"]:
                peak += f" at {row['removed_channel']}, {row['removed_time']:.2f} s"
            usable = f"{row['n_usable']} of {row['n_trials']}"
            counts = (_figure(row[key], ".2f") for key in ("blinks", "gaze_shifts"))
            cells.append([row["condition"], usable, *counts, peak, *errors])
        return cells

    def _notes(self) -> list[str]:
        if not self.conditions:
            return ["There are no events. Pass events, or annotate the recording."]
        hidden = len(self) * len(self._rows(None)) - _MOST_SHOWN
        return [
            *[f"table() has {hidden} more rows."] * (hidden > 0),
            "Blinks and gaze shifts are per trial. SME is the median channel's "
            f"standardized measurement error at {self.window[0]:.3g} to "
            f"{self.window[1]:.3g} s.",
            *self.doubts,
        ]

    def __repr__(self) -> str:
        cells = self._cells() if self.conditions else []
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        title = f"<Audit | {len(self)} condition{'s' * (len(self) != 1)}>"
        return "\n  ".join([title, *rows, *self._notes()])

    def _repr_html_(self) -> str:
        rows = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for index, row in enumerate(self._cells() if self.conditions else [])
            for tag in ["td" if index else "th"]
        ]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._notes())
        return f'<table class="sica">{table}</table>{notes}'


def _peak(removed: mne.Evoked | None, rows: Array) -> dict[str, Any]:
    found: tuple[Any, ...] = (np.nan, None, np.nan)
    if removed is not None:
        data = removed.data[rows]
        row, time = np.unravel_index(np.abs(data).argmax(), data.shape)
        name = removed.ch_names[rows[row]]
        found = float(data[row, time]), name, float(removed.times[time])
    keys = ("removed_peak", "removed_channel", "removed_time")
    return dict(zip(keys, found, strict=True))


def _figure(value: float, style: str, unit: str = "") -> str:
    if np.isnan(value):
        return "n/a"
    text = f"{value:{style}}"
    return (f"{float(text):.0f}" if "e+" in text else text) + unit
