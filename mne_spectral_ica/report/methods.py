"""A paragraph for a paper, which states only what ran."""

from collections.abc import Collection, Iterator
from typing import Any

import mne

from .. import __version__
from ._protocols import Assessment, Cleaner
from .html import count
from .steps import is_idle, removed_components, row_of, step_sentences

_MNE, _SPLINES = "Gramfort et al., 2013", "Perrin et al., 1989"
_ICLABEL = "Pion-Tonachini et al., 2019"
# Each method's name in a sentence, and its source.
_METHODS = {
    "smica": ("spectral matching ICA", "Ablin et al., 2021"),
    "ajdc": ("approximate joint diagonalization of cospectra", "Congedo et al., 2008"),
    "sobi": ("second-order blind identification", "Belouchrani et al., 1997"),
    "color": ("ICA for sources with mixed spectra", "Lee et al., 2022"),
    "multiband": (
        "multi-band component analysis",
        "Jonmohamadi and Muthukumaraswamy, 2018",
    ),
    "factor": ("ICA after factor analysis", "Clapier, 2001"),
    "picard": ("Picard", "Ablin et al., 2018"),
    "fastica": ("FastICA", "Hyvärinen, 1999"),
    "infomax": ("Infomax", "Bell and Sejnowski, 1995"),
    "extended": ("extended Infomax", "Lee et al., 1999"),
    "nonstationary": ("separation by non-stationarity", "Pham and Cardoso, 2001"),
    "jade": ("JADE", "Cardoso and Souloumiac, 1993"),
    "ifa": ("independent factor analysis", "Attias, 1999"),
}
REFERENCES = {
    "Ablin et al., 2018": "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent "
    "component analysis by preconditioning with Hessian approximations. IEEE "
    "Transactions on Signal Processing 66, 4040–4049.",
    "Ablin et al., 2021": "Ablin P, Cardoso J-F, Gramfort A (2021). Spectral "
    "independent component analysis with noise modeling for M/EEG source separation. "
    "Journal of Neuroscience Methods 356, 109144.",
    "Attias, 1999": "Attias H (1999). Independent factor analysis. Neural Computation "
    "11, 803–851.",
    "Bell and Sejnowski, 1995": "Bell AJ, Sejnowski TJ (1995). An information-"
    "maximization approach to blind separation and blind deconvolution. Neural "
    "Computation 7, 1129–1159.",
    "Belouchrani et al., 1997": "Belouchrani A, Abed-Meraim K, Cardoso J-F, Moulines E "
    "(1997). A blind source separation technique using second-order statistics. IEEE "
    "Transactions on Signal Processing 45, 434–444.",
    "Cardoso and Souloumiac, 1993": "Cardoso J-F, Souloumiac A (1993). Blind "
    "beamforming for non-Gaussian signals. IEE Proceedings F 140, 362–370.",
    "Clapier, 2001": "Clapier P (2001). A critical comparison of ICA algorithms. MSc "
    "thesis, Aston University.",
    "Congedo et al., 2008": "Congedo M, Gouy-Pailler C, Jutten C (2008). On the blind "
    "source separation of human electroencephalogram by approximate joint "
    "diagonalization of second order statistics. Clinical Neurophysiology 119, "
    "2677–2686.",
    _MNE: "Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data analysis "
    "with MNE-Python. Frontiers in Neuroscience 7, 267.",
    "Hyvärinen, 1999": "Hyvärinen A (1999). Fast and robust fixed-point algorithms for "
    "independent component analysis. IEEE Transactions on Neural Networks 10, 626–634.",
    "Janssen et al., 1986": "Janssen AJEM, Veldhuis RNJ, Vries LB (1986). Adaptive "
    "interpolation of discrete-time signals that can be modeled as autoregressive "
    "processes. IEEE Transactions on Acoustics, Speech, and Signal Processing 34, "
    "317–330.",
    "Jonmohamadi and Muthukumaraswamy, 2018": "Jonmohamadi Y, Muthukumaraswamy SD "
    "(2018). Multi-band component analysis for EEG artifact removal and source "
    "reconstruction with application to gamma-band activity. Biomedical Physics & "
    "Engineering Express 4, 035007.",
    "Lee et al., 1999": "Lee T-W, Girolami M, Sejnowski TJ (1999). Independent "
    "component analysis using an extended infomax algorithm for mixed subgaussian and "
    "supergaussian sources. Neural Computation 11, 417–441.",
    "Lee et al., 2022": "Lee S, Shen H, Truong YK (2022). Nonparametric independent "
    "component analysis for the sources with mixed spectra. Preprint.",
    _SPLINES: "Perrin F, Pernier J, Bertrand O, Echallier JF (1989). Spherical splines "
    "for scalp potential and current density mapping. Electroencephalography and "
    "Clinical Neurophysiology 72, 184–187.",
    "Pham and Cardoso, 2001": "Pham D-T, Cardoso J-F (2001). Blind separation of "
    "instantaneous mixtures of nonstationary sources. IEEE Transactions on Signal "
    "Processing 49, 1837–1848.",
    _ICLABEL: "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: An "
    "automated electroencephalographic independent component classifier, dataset, and "
    "website. NeuroImage 198, 181–197.",
}


def describe_methods(
    cleaner: Cleaner, assessment: Assessment, info: mne.Info
) -> tuple[str, list[str]]:
    """Return the paragraph, and the references that it cites."""
    runs, scores = len(cleaner.assessments_), assessment.quality.scores
    sentences = [
        f"The data were cleaned with mne-spectral-ica {__version__}, an extension of "
        f"MNE-Python {mne.__version__} ({_MNE}).",
        *([f"One model was fitted to {runs} runs."] if runs > 1 else []),
        *_marked_channels(cleaner, info),
    ]
    decomposition = list(_decomposition(cleaner))
    for step, own in step_sentences(cleaner, assessment).items():
        if row_of(cleaner, step) == "components":  # the first of them introduces it
            own, decomposition = [*decomposition, *own], []
        sentences += own
    is_damaged = "damage" in cleaner.named_steps_ and not is_idle(
        cleaner, assessment, "damage"
    )
    apart = ["bad channels"] * bool(cleaner.bads_ or info["bads"]) + [
        "damaged samples"
    ] * is_damaged
    subject = f"Apart from {listed(apart)}, cleaning" if apart else "Cleaning"
    sentences += [
        *_choices(cleaner),
        f"{subject} removed {scores.power_lost:.1%} of the power above 1 Hz, and "
        f"changed the quieter half of the recording by {scores.quiet_change:.1%} of "
        "its 1–20 Hz power.",
    ]
    paragraph = " ".join(sentences)
    return paragraph, [full for short, full in REFERENCES.items() if short in paragraph]


def listed(items: Collection[object]) -> str:
    """Write "a", "a and b" or "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def _were(items: Collection[object], subject: str | None = None) -> str:
    """Give the items, or a phrase that stands for them, the right verb."""
    return f"{subject or listed(items)} {'was' if len(items) == 1 else 'were'}"


def _marked_channels(cleaner: Cleaner, info: mne.Info) -> Iterator[str]:
    if marked := info["bads"]:
        yield f"{_were(marked)} marked as bad in the input."
    if left := [name for name in marked if name not in cleaner.interpolated_]:
        yield f"{_were(left)} left marked, and not interpolated."


def method_names(ica: Any) -> list[tuple[str, str | None]]:
    """Name the decomposition, and any algorithm that it uses, each with its source."""
    keys = [ica.method, getattr(ica, "refine", None), getattr(ica, "algorithm", None)]
    if ica.method == "infomax" and ica.fit_params.get("extended"):
        keys[0] = "extended"
    return [_METHODS.get(key, (f"ICA ({key})", None)) for key in keys if key]


def _decomposition(cleaner: Cleaner) -> Iterator[str]:
    ica = cleaner.ica_
    if not ("components" in cleaner.steps_ or ica.exclude):
        return
    method = " combined with ".join(
        f"{name} ({source})" if source else name for name, source in method_names(ica)
    )
    cutoff = ica.info["highpass"]
    yield (
        f"The data were decomposed into {count(ica.n_components_, 'component')} "
        f"by {method}"
        + (f", fitted to data high-passed at {cutoff:g} Hz." if cutoff else ".")
    )
    if cleaner.labelled_by_ == "default":
        how = "automatically"
        if cleaner.artifacts_.probabilities:  # older files do not say who labelled
            how += " from their topographies, spectra and time courses"
    elif cleaner.labelled_by_ == "iclabel":
        how = f"with ICLabel ({_ICLABEL})"
    else:
        how = "by a function of the user's"
    yield f"Components were labelled {how}."
    if not removed_components(cleaner):
        yield "No component was removed."


def _choices(cleaner: Cleaner) -> Iterator[str]:
    """Say what is switched off, everywhere or in some spans."""
    if off := [repr(name.replace("_", " ")) for name in cleaner.off_]:
        subject = f"The step{'s' * (len(off) > 1)} {listed(off)}"
        yield f"{_were(off, subject)} switched off."
    steps: dict[tuple[float, float], list[str | None]] = {}
    for onset, duration, *step in cleaner.kept_spans_:
        steps.setdefault((onset, duration), []).append(step[0] if step else None)
    spans: dict[str, list[float]] = {}
    for (_, duration), names in steps.items():
        who = "" if None in names else f" by {listed(sorted(map(repr, names)))}"
        spans.setdefault(who, []).append(duration)
    for who, durations in spans.items():
        yield (
            f"In {count(len(durations), 'manually chosen span')} of "
            f"{sum(durations):.1f} s in all, nothing was subtracted{who}."
        )
