"""
Localize the dipoles of a phantom
=================================

A phantom's dipoles sit at known positions, so a separation can be scored in
millimetres: fit a dipole to every component, and measure how far the nearest one is
from the truth. The recording here is simulated and short.
"""

# %%
# Two dipoles of 20 nAm emit 20 Hz bursts in turn, under far stronger outside fields.

import mne
import numpy as np

from mne_spectral_ica import SMICA, fit_dipoles, localize_phantom, plot_dipoles
from mne_spectral_ica.simulation import simulate_phantom

mne.set_log_level("WARNING")
phantom = simulate_phantom(20e-9, dipoles=[2, 6], duration=24)

# %%
# SMICA and JDIAG know nothing of the dipoles. SSD is told their frequency, and the
# Maxwell-filtered average uses the time of every burst.

scores = localize_phantom(
    phantom.raw,
    phantom.positions,
    methods=["SMICA", "JDIAG", "SSD", "Maxwell"],
    n_components=10,
)
print(scores)
scores.plot()

# %%
# The same steps by hand, on the whole recording. The two dipoles share a spectrum, so
# ``time_window`` lets SMICA tell them apart by when they are on. The fits are weighted
# by the recording's covariance, which keeps the outside fields from pulling them away.

raw = phantom.raw.copy().pick("mag").filter(1, 70)
ica = SMICA(10, bands=15, time_window=24).fit(raw)
dipoles = fit_dipoles(ica)

# %%
# Two components are the phantom's dipoles. The others are outside fields, whose dipoles
# mean nothing. Outside fields also leak into the maps of such weak sources, which
# raises their residual variance even where the position is right.

distances = np.linalg.norm(dipoles.pos - phantom.positions[:, np.newaxis], axis=2)
print("Errors (mm):", (1e3 * distances.min(axis=1)).round(1))
plot_dipoles(dipoles, ica.info, picks=distances.argmin(axis=1))
