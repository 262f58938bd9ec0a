"""
Cleaner beside Picard, ASR and ZapLine-plus
===========================================

Four methods clean the same minute of real EEG, each at its recommended settings. We
measure what each leaves of the artifacts, and what it takes of a weak, planted brain
signal. One recording is only an illustration: :doc:`/benchmarks/cleaning` has many.

This needs mne-icalabel and mne-denoise, which the ``[doc]`` extra brings. The data are
from the PhysioNet EEG Motor Movement/Imagery set (Schalk et al. 2004).
"""

# %%
# Prepare the data as ICLabel and ASR need them
# ---------------------------------------------

import warnings

import matplotlib.pyplot as plt
import mne
from mne_denoise.asr import ASR
from mne_denoise.zapline import ZapLine
from mne_icalabel import label_components

from mne_spectral_ica import Cleaner
from mne_spectral_ica.metrics import score_cleaning

mne.set_log_level("error")
warnings.filterwarnings("ignore", "sfreq.line_freq")  # ZapLine copes with that
(path,) = mne.datasets.eegbci.load_data(2, [3], update_path=False)
raw = mne.io.read_raw_edf(path, preload=True).crop(tmax=60)
mne.datasets.eegbci.standardize(raw)
builtin = mne.channels.get_builtin_montages()
raw.set_montage("colin27_1005" if "colin27_1005" in builtin else "standard_1005")
raw.filter(1, None).set_eeg_reference()

# %%
# Fit each method
# ---------------
# Picard solves extended Infomax at full rank. ICLabel expects data up to 100 Hz, and
# these end at 80 Hz, which is a handicap. ASR is meant for bursts. ZapLine-plus is
# meant for hum alone, of which this recording has almost none.

extended = dict(ortho=False, extended=True)
ica = mne.preprocessing.ICA(63, method="picard", fit_params=extended, random_state=0)
found = label_components(raw, ica.fit(raw), "iclabel")
ica.exclude = [
    index
    for index, label in enumerate(found["labels"])
    if label not in ("brain", "other") and found["y_pred_proba"][index] >= 0.8
]
sfreq = raw.info["sfreq"]
methods = {
    "Cleaner": Cleaner().fit(raw).apply,
    "Picard + ICLabel": ica.apply,
    "ASR": ASR(sfreq, cutoff=20).fit(raw).transform,
    "ZapLine-plus": ZapLine(sfreq, 60, adaptive=True).fit_transform,
}
cleaned = {name: clean(raw.copy()) for name, clean in methods.items()}

# %%
# Before and after
# ----------------
# The input is grey. On the left is a frontal channel, and on the right the mean
# spectrum of all channels.

fig, axes = plt.subplots(
    4,
    2,
    figsize=(9, 6.5),
    sharex="col",
    sharey="col",
    width_ratios=[2, 1],
    layout="constrained",
)
for (trace, spectrum), (name, after) in zip(axes, cleaned.items(), strict=True):
    for inst, color in [(raw, "0.7"), (after, "C0")]:
        data, times = inst.get_data("Fp1", tmax=15, units="uV", return_times=True)
        trace.plot(times, data[0], color=color, linewidth=0.6)
        psd = inst.compute_psd(fmin=1, fmax=75, n_fft=640, window="hann")
        spectrum.semilogy(psd.freqs, 1e12 * psd.get_data().mean(0), color=color)
    trace.set_title(name, loc="left", fontsize="medium")
    trace.set_ylabel("Fp1 (µV)")
    spectrum.set_ylabel("µV²/Hz")
trace.set_xlabel("Time (s)")
spectrum.set_xlabel("Frequency (Hz)")

# %%
# Score them
# ----------
# :func:`~mne_spectral_ica.metrics.score_cleaning` measures any method. Shorter bars are
# better. The first three panels show what is left, and the last what is damaged.

scores = [score_cleaning(raw, cleaned[name], clean=methods[name]) for name in methods]
panels = {
    "Blink power left (%)": [100 * one.blinks_left for one in scores],
    "Bursts left (%)": [100 * one.bursts_left for one in scores],
    "Above 30 Hz left (%)": [100 * one.muscle_left for one in scores],
    "Planted signal lost (%)": [100 * one.probe_lost for one in scores],
}
fig, axes = plt.subplots(1, 4, figsize=(9, 2.6), sharey=True, layout="constrained")
for ax, (title, values) in zip(axes, panels.items(), strict=True):
    ax.bar_label(ax.barh(list(methods), values), fmt="%.1f", padding=2)
    ax.set_title(title, fontsize="medium")
    ax.margins(x=0.3)
ax.invert_yaxis()
plt.show()
