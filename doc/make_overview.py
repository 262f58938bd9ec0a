"""Draw the picture of the README and the first page."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from mne_spectral_ica import SMICA, find_artifacts
from mne_spectral_ica.simulation import simulate_eeg

raw = simulate_eeg(n_sources=5, artifacts=["blink", "muscle", "line"]).raw
ica = SMICA(8).fit(raw)
ica.exclude = find_artifacts(ica, raw).exclude
spectra = ica.plot_spectra(show=False)

names = [ica.ch_names[np.abs(ica.patterns_[:, k]).argmax()] for k in ica.exclude]
names = list(dict.fromkeys([*names, "Oz"]))
traces, ax = plt.subplots(figsize=(spectra.get_figwidth(), 2.6), layout="constrained")
for inst, color in ((raw, "tab:red"), (ica.apply(raw.copy()), "black")):
    data = 1e6 * inst.get_data(names, tmax=12) - 150 * np.arange(len(names))[:, None]
    lines = ax.plot(raw.times[: data.shape[1]], data.T, color=color, linewidth=0.6)
    lines[0].set_label("Before" if inst is raw else "After")
ax.set(xlim=(0, 12), xlabel="Time (s)")
ax.set_yticks(-150 * np.arange(len(names)), names)
ax.spines[["top", "right", "left"]].set_visible(False)
traces.legend(loc="outside right center", frameon=False)

for figure in (spectra, traces):
    figure.canvas.draw()
picture = np.vstack([figure.canvas.buffer_rgba() for figure in (spectra, traces)])
plt.imsave(Path(__file__).parent / "_static" / "overview.png", picture)
