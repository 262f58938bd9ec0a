"""
Separate a single channel
=========================

With one electrode there is no spatial filter to learn. Delayed copies of the channel
can take the place of sensors, and ICA then separates it by waveform and frequency.
"""

# %%
# The channel holds an irregular train of pulses, a slow rhythm, mains hum and noise.

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_spectral_ica import separate_single_channel

mne.set_log_level("WARNING")
rng = np.random.default_rng(0)
times = np.arange(4000) / 200
offsets = (times - np.cumsum(rng.uniform(0.7, 1, 25))[:, None]) / 0.012
sources = 1e-6 * np.array(
    [
        70 * ((1 - offsets**2) * np.exp(-(offsets**2) / 2)).sum(axis=0),
        20 * np.sin(2 * np.pi * 4 * times),
        8 * np.sin(2 * np.pi * 50 * times),
    ]
)
signal = sources.sum(axis=0) + rng.normal(0, 1e-6, len(times))
raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 200, "eeg"))

# %%
# ICA finds a sine at two phases, and a pulse at many delays. Such copies are merged.
# The result is a Raw whose channels sum to the input.

components = separate_single_channel(raw, "Cz")
parts = components.get_data()
print(components.ch_names, np.allclose(parts.sum(axis=0), signal, atol=1e-15))

# %%
# Each true source, in grey, lies behind the component that is nearest to it.

shown = (times >= 5) & (times < 7.5)
fig, axes = plt.subplots(
    len(parts) + 1, sharex=True, sharey=True, figsize=(8, 7), layout="constrained"
)
for source in sources:
    nearest = np.argmin(((parts - source) ** 2).sum(axis=1))
    axes[nearest + 1].plot(times[shown], 1e6 * source[shown], color="0.8", lw=4)
names = ["Cz", *components.ch_names]
for ax, name, trace in zip(axes, names, [signal, *parts], strict=True):
    ax.plot(times[shown], 1e6 * trace[shown], lw=1)
    ax.set(ylabel=f"{name}\n(µV)")
axes[-1].set(xlabel="Time (s)")
plt.show()
