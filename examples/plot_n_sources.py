"""
Choose the number of sources
============================

Too few components mix sources, and too many fit noise. This example counts the sources
of a recording in which the answer is known, then fits that many.
"""

# %%
# Eight dipoles are seen by 32 electrodes, whose noise levels span a factor of four.

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_spectral_ica import FactorICA, estimate_n_sources
from mne_spectral_ica.simulation import simulate_eeg

mne.set_log_level("WARNING")
truth = simulate_eeg(32, n_sources=8, noise=0.6)
print(estimate_n_sources(truth.raw))

# %%
# Each criterion draws its curve. The default, at the top left, gives every sensor its
# own noise level. MDL supposes one level, and takes noisy sensors for sources. Parallel
# analysis sees only the strong sources.

fig, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
methods = ["factor_bic", "noise_plateau", "mdl", "parallel"]
for method, ax in zip(methods, axes.flat, strict=True):
    estimate_n_sources(truth.raw, method).plot(axes=ax, show=False)
plt.show()

# %%
# ``n_components="auto"`` uses the default criterion, whose noise model is also that of
# :class:`~mne_spectral_ica.FactorICA`. MNE's ICA starts from PCA instead, which
# prefers a noisy sensor to a weak source.

ica = FactorICA("auto").fit(truth.raw)
stock = mne.preprocessing.ICA(ica.n_components_, method="picard", random_state=0)
fits = {"FactorICA": ica, "PCA, then Picard": stock.fit(truth.raw)}

fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for (name, fit), marker in zip(fits.items(), "os", strict=True):
    found = fit.get_sources(truth.raw).get_data()
    correlations = np.abs(np.corrcoef(truth.sources, found)[:8, 8:])
    ax.plot(correlations.max(axis=1), marker, label=name)
ax.set(xlabel="True source", ylabel="Correlation with the best component")
ax.legend()
plt.show()
