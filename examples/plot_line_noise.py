"""
Line noise without a notch filter
=================================

A notch filter removes everything near the mains frequency, from every channel. SMICA
removes one spatial pattern there, so brain activity at the same frequency can stay.
"""

# %%
# A gamma rhythm under the hum
# ----------------------------
# We add an occipital rhythm of 44 to 56 Hz to simulated EEG with 50 Hz mains.

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_spectral_ica import SMICA, find_artifacts
from mne_spectral_ica.simulation import simulate_eeg

mne.set_log_level("warning")
truth = simulate_eeg(sfreq=250, artifacts="line")
white = np.random.default_rng(0).standard_normal(truth.raw.n_times)
gamma = mne.filter.filter_data(white, 250, 44, 56, method="iir")
gamma = 0.3 * np.outer(truth.patterns[:, 0], gamma / gamma.std())
raw = mne.io.RawArray(truth.raw.get_data() + gamma, truth.raw.info)
wanted = mne.io.RawArray(truth.clean.get_data() + gamma, truth.raw.info)

# %%
# Remove the line's component
# ---------------------------
# One component holds the mains frequency and its harmonic.

ica = SMICA(7).fit(raw)
artifacts = find_artifacts(ica, raw, kinds="line")
print(artifacts)
cleaned = ica.apply(raw.copy(), exclude=artifacts.exclude)
notched = raw.copy().notch_filter([50, 100])

# %%
# Compare with the truth
# ----------------------
# The notch cuts a hole in the rhythm. SMICA follows the spectrum without the hum.

fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for inst, style in [
    (raw, dict(label="Recorded", color="0.7")),
    (notched, dict(label="Notch filter", color="C1")),
    (cleaned, dict(label="SMICA", color="C0", linewidth=2.5)),
    (wanted, dict(label="Without the hum", color="k", linestyle=":")),
]:
    psd = inst.compute_psd(picks="Oz", n_fft=1000, n_overlap=500, window="hann")
    for ax in axes:
        ax.semilogy(psd.freqs, 1e12 * psd.get_data()[0], **style)
axes[0].set(xlim=(42, 58), title="Mains frequency", ylabel="Oz (µV²/Hz)")
axes[1].set(xlim=(92, 108), title="Second harmonic", ylim=(1e-4, 3e2))
axes[1].legend()
fig.supxlabel("Frequency (Hz)", fontsize="medium")
plt.show()
