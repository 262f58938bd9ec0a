"""Each method at its recommended settings, as a function that fits a Raw."""

import mne

from mne_spectral_ica import Cleaner


def nothing(raw):
    return lambda other: other.get_data()


def ours(raw):
    cleaner = Cleaner().fit(raw)
    return lambda other: cleaner.apply(other.copy()).get_data()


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
    return lambda other: ica.apply(other.copy()).get_data()


def asr(raw):
    from mne_denoise.asr import ASR

    model = ASR(raw.info["sfreq"], cutoff=20).fit(raw)
    return lambda other: model.transform(other.copy()).get_data()


def zapline(raw):
    """Run ZapLine-plus, which has no fit apart from its cleaning."""
    from mne_denoise.zapline import ZapLine

    def clean(other):
        model = ZapLine(raw.info["sfreq"], raw.info["line_freq"], adaptive=True)
        return model.fit_transform(other.copy()).get_data()

    return clean


def gedai(raw):
    from gedai import AdaptiveMultibandGedai

    model = AdaptiveMultibandGedai()
    model.fit_raw(raw.copy())
    return lambda other: model.transform_raw(other.copy()).get_data()


# Each method's function, and the package whose version names its cached results.
METHODS = {
    "nothing": (nothing, None),
    "Cleaner": (ours, None),
    "Picard+ICLabel": (picard_iclabel, "mne-icalabel"),
    "ASR": (asr, "mne-denoise"),
    "ZapLine-plus": (zapline, "mne-denoise"),
    "GEDAI": (gedai, "gedai"),
}
