"""Each method at its recommended settings, as a function that fits a Raw."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mne

from mne_spectral_ica import Cleaner


@dataclass(frozen=True)
class Cleaning:
    """A fitted method. Calling it gives the cleaned array of a Raw or Epochs."""

    apply: Callable  # may change its input
    cleaner: Cleaner | None = None
    reject: float | None = None  # the most that a trial may span in a channel, in V

    def __call__(self, inst):
        """Clean a copy."""
        return self.apply(inst.copy()).get_data()

    @property
    def verdict(self):
        """Our verdict. The rivals give none."""
        return self.cleaner and self.cleaner.quality_.verdict


def nothing(raw):
    return Cleaning(lambda other: other)


def rejection(raw):
    """Drop trials by their peak-to-peak amplitude, with the limit of MNE's tutorial."""
    return Cleaning(lambda other: other, reject=150e-6)


def ours(raw, **options):
    cleaner = Cleaner(**options).fit(raw)
    return Cleaning(cleaner.apply, cleaner)


def fit_picard(raw):
    """Fit extended Infomax at full rank, with Picard's solver."""
    rank = sum(mne.compute_rank(raw, tol=1e-6, tol_kind="relative").values())
    options = dict(ortho=False, extended=True)
    ica = mne.preprocessing.ICA(
        rank, method="picard", fit_params=options, random_state=0
    )
    return ica.fit(raw)


def picard_iclabel(raw):
    from mne_icalabel import label_components

    ica = fit_picard(raw)
    found = label_components(raw, ica, "iclabel")
    pairs = enumerate(zip(found["labels"], found["y_pred_proba"], strict=True))
    ica.exclude = [i for i, (x, p) in pairs if x not in ("brain", "other") and p >= 0.8]
    return Cleaning(ica.apply)


def picard(raw):
    """Follow MNE's tutorial for MEG, with its detectors."""
    ica = mne.preprocessing.ICA(30, method="picard", random_state=0).fit(raw)
    ica.exclude = ica.find_bads_eog(raw)[0] + ica.find_bads_ecg(raw)[0]
    return Cleaning(ica.apply)


def asr(raw):
    from mne_denoise.asr import ASR

    return Cleaning(ASR(raw.info["sfreq"], cutoff=20).fit(raw).transform)


def zapline(raw):
    """Run ZapLine-plus, which has no fit apart from its cleaning."""
    from mne_denoise.zapline import ZapLine

    def clean(other):
        model = ZapLine(raw.info["sfreq"], raw.info["line_freq"], adaptive=True)
        return model.fit_transform(other)

    return Cleaning(clean)


def gedai(raw):
    from gedai import AdaptiveMultibandGedai

    model = AdaptiveMultibandGedai()
    model.fit_raw(raw.copy())
    return Cleaning(model.transform_raw)


# Each method's function, and the package whose version names its cached results.
METHODS = {
    "Input": (nothing, None),
    "Cleaner": (ours, None),
    "Linear": (partial(ours, linear=True), None),
    "Rejection": (rejection, "mne"),
    "Picard+ICLabel": (picard_iclabel, "mne-icalabel"),
    "Picard": (picard, "python-picard"),
    "ASR": (asr, "mne-denoise"),
    "ZapLine-plus": (zapline, "mne-denoise"),
    "GEDAI": (gedai, "gedai"),
}
