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
# ``time_window`` lets SMICA tell them apart by when they are on. An empty room's
# covariance keeps the outside fields from pulling the fits away.

raw = phantom.raw.copy().pick("mag").filter(1, 70)
ica = SMICA(10, bands=15, time_window=24).fit(raw)

room = simulate_phantom(0, duration=10, random_state=1).raw.pick("mag").filter(1, 70)
sphere = mne.make_sphere_model((0, 0, 0), 0.08)
dipoles = fit_dipoles(ica, sphere, noise_cov=mne.compute_raw_covariance(room))

# %%
# Two components are the phantom's dipoles. The others are outside fields, which no
# dipole explains.

best = dipoles.gof.argsort()[-2:]
print("True positions (mm):", 1e3 * phantom.positions, sep="\n")
print("Fitted positions (mm):", (1e3 * dipoles.pos[best]).round(1), sep="\n")
plot_dipoles(dipoles, sphere=sphere)
