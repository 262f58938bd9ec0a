"""
Separate sources by their spectral lines
========================================

Mains noise and steady-state responses are sharp lines on a smooth background.
:class:`~mne_spectral_ica.ColorICA` models both parts, so it can separate sources
whose lines lie a fraction of a hertz apart, and it reports those lines in Hz.
"""

# %%
# Four sources with mixed spectra
# -------------------------------
# Two sources follow lights that flicker at 15.5 and 15.9 Hz, over the same background.
# The third is a broad alpha rhythm, and the fourth is mains noise.

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.signal import lfilter

from mne_spectral_ica import AJDC, ColorICA

mne.set_log_level("WARNING")
rng = np.random.default_rng(0)
sfreq = 160.0
times = np.arange(60 * sfreq) / sfreq


def background(*taps):
    return lfilter([1], [1, *taps], rng.standard_normal(len(times)))


def tone(freq):
    return np.cos(2 * np.pi * (freq * times + rng.random()))


names = ["15.5 Hz flicker", "15.9 Hz flicker", "Alpha", "Mains"]
sources = np.array(
    [
        background(-0.8) + tone(15.5) + 0.5 * tone(31),
        background(-0.8) + tone(15.9) + 0.5 * tone(31.8),
        background(-1.72, 0.87),
        background(0.2) + 2 * tone(50),
    ]
)
sources /= sources.std(axis=1, keepdims=True)
mixing = 1e-5 * rng.standard_normal((4, 4))
raw = mne.io.RawArray(mixing @ sources, mne.create_info(4, sfreq, "eeg"))

# %%
# Smooth spectra and lines
# ------------------------
# The alpha peak is broad, so the spline follows it. Each sinusoid becomes a line.

ica = ColorICA(n_components=4).fit(raw)
ica.plot_mixed_spectra()

for index, freqs in enumerate(ica.line_freqs_):
    share = ica.line_powers_[index].sum()
    print(f"ICA{index:03}: lines at {freqs.round(2)} Hz, {share:.0%} of its variance")

# %%
# What the lines add
# ------------------
# Each cell is the correlation of a component with a true source.
# :class:`~mne_spectral_ica.AJDC` finds all four as well. But its default bands are
# 2 Hz wide here and hide most of the difference between the flicker sources, so more
# of each leaks into the other.

fits = {"ColorICA": ica, "AJDC, default bands": AJDC(n_components=4).fit(raw)}
fig, axes = plt.subplots(1, 2, figsize=(7, 3.2), sharey=True, layout="constrained")
for ax, (title, fit) in zip(axes, fits.items(), strict=True):
    found = fit.get_sources(raw).get_data()
    correlations = np.abs(np.corrcoef(sources, found)[:4, 4:])
    ax.imshow(correlations, vmin=0, vmax=1, cmap="Blues")
    for (row, column), value in np.ndenumerate(correlations):
        color = "white" if value > 0.6 else "black"
        ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=color)
    ax.set(title=title, xlabel="Component", xticks=range(4))
    ax.set_yticks(range(4), names)
plt.show()
