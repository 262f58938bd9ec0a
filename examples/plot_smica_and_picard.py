"""
SMICA beside Picard
===================

Both methods clean the same simulated recording, with the same number of components
and the same detector. The simulation knows the artifact-free signal, so we can see
what each leaves and what each takes. It meets SMICA's assumptions;
:doc:`/benchmarks/cleaning` has real recordings too.
"""

# %%
# Fit and label
# -------------

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_spectral_ica import SMICA, find_artifacts
from mne_spectral_ica.simulation import simulate_eeg

mne.set_log_level("warning")
truth = simulate_eeg(noise=0.4, artifacts=["blink", "heartbeat", "muscle", "line"])
methods = {
    "SMICA": SMICA(10),
    "Picard": mne.preprocessing.ICA(10, method="picard", random_state=0),
}
for name, ica in methods.items():
    artifacts = find_artifacts(ica.fit(truth.raw), truth.raw)
    ica.exclude = artifacts.exclude
    print(name, [artifacts.labels[index] for index in artifacts.exclude])

# %%
# What is left, and what is lost
# ------------------------------
# Cleaning is linear, so we can pass the artifacts and the artifact-free signal through
# it separately. Picard's weak heartbeat component is too noisy to remove, and stays.
# Its filters are the same at every frequency, so they take some signal everywhere.
# SMICA's Wiener filters take less where an artifact is weak.

brain = truth.clean.get_data()
noise = truth.raw.get_data() - brain


def clean(ica, data):
    return ica.apply(mne.io.RawArray(data.copy(), truth.raw.info)).get_data()


def plot(ax, data, **style):
    psd, freqs = mne.time_frequency.psd_array_welch(data, 200, 1, 90, n_fft=400)
    ax.semilogy(freqs, 1e12 * psd.mean(0), **style)


fig, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
plot(axes[0], noise, color="0.6", label="All artifacts")
plot(axes[1], brain, color="0.6", label="All artifact-free signal")
for name, ica in methods.items():
    parts = clean(ica, noise), brain - clean(ica, brain)
    for ax, part, whole in zip(axes, parts, (noise, brain), strict=True):
        plot(ax, part, label=f"{name}: {np.sum(part**2) / np.sum(whole**2):.1%}")
for ax, title in zip(axes, ["Artifacts left", "Signal lost"], strict=True):
    ax.set(title=title, xlabel="Frequency (Hz)")
    ax.legend(loc="upper right")
axes[0].set(ylabel="Mean over channels (µV²/Hz)", ylim=(1e-4, 1e3))
plt.show()
