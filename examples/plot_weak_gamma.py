"""
Find a weak gamma source with multi-band ICA
============================================

EEG has more sources than channels, and the slow ones are the strongest. A wide-band
method spends its components on those. Multi-band ICA gives each band components of its
own. The recording here is simulated.
"""

# %%
# Sixteen channels see 24 sources. One more emits weak 40 Hz bursts.

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_spectral_ica import SOBI, MultiBandICA
from mne_spectral_ica.simulation import simulate_eeg

mne.set_log_level("WARNING")
truth = simulate_eeg(16, n_sources=25, noise=0.05)
times, pattern = truth.raw.times, truth.patterns[:, -1]
gamma = np.sin(2 * np.pi * 40 * times) * np.maximum(np.sin(np.pi * times), 0)
data = truth.raw.get_data() + np.outer(pattern, 0.7 * gamma - truth.sources[-1])
raw = mne.io.RawArray(data, truth.raw.info)
print(f"Share of the variance: {np.outer(pattern, 0.7 * gamma).var() / data.var():.2%}")

# %%
# SOBI can have 16 components at most. The filter bank has six bands of ten.

methods = {"SOBI": SOBI().fit(raw), "Multi-band ICA": MultiBandICA(10).fit(raw)}

fig, axes = plt.subplots(
    3, 2, figsize=(9, 5), width_ratios=(1, 5), layout="constrained"
)
rows = [("The source", pattern, gamma / gamma.std())]
for name, ica in methods.items():
    sources = ica.get_sources(raw).get_data()
    r = np.corrcoef(gamma, sources)[0, 1:]
    best = np.abs(r).argmax()
    sign, snr = np.sign(r[best]), r[best] ** 2 / (1 - r[best] ** 2)
    title = f"{name}: best of {len(sources)} components, SNR {snr:.2f}"
    rows.append((title, sign * ica.patterns_[:, best], sign * sources[best]))
for (title, values, course), (head, ax) in zip(rows, axes, strict=True):
    mne.viz.plot_topomap(values, raw.info, axes=head, show=False)
    ax.plot(times[:800], course[:800], linewidth=0.7)
    ax.set(title=title, ylim=(-4, 4), xlim=(0, 4))
ax.set_xlabel("Time (s)")
plt.show()

# %%
# Plots name each component's band. Removing a component changes only that band.

ica.plot_spectra([0, 1, 2, best])
removed = raw.get_data() - ica.apply(raw.copy(), exclude=[best]).get_data()

fig, ax = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
for label, values in {"Recording": raw.get_data(), "Removed": removed}.items():
    power, freqs = mne.time_frequency.psd_array_welch(values, 200, 1, 99, window="hann")
    ax.semilogy(freqs, 1e12 * power.mean(0), label=label)
ax.axvspan(*ica.component_bands_[best], color="0.92", label="The component's band")
ax.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", ylim=(1e-5, 1e2))
ax.legend(frameon=False)
plt.show()
