"""
Eyes open and eyes closed, with AJDC
====================================

Closing the eyes strengthens the occipital alpha rhythm and stops the blinks. AJDC can
use that change to separate sources, besides their spectra. The data are the first two
runs of one subject of the PhysioNet EEG Motor Movement/Imagery set (Schalk et al.
2004).
"""

# %%
# An annotation with a duration names the condition of each run.

import matplotlib.pyplot as plt
import mne
from mne.datasets import eegbci

from mne_spectral_ica import AJDC

mne.set_log_level("WARNING")
builtin = mne.channels.get_builtin_montages()
montage = "colin27_1005" if "colin27_1005" in builtin else "standard_1005"
paths = eegbci.load_data(1, [1, 2], update_path=False)
runs = {}
for name, path in zip(["eyes open", "eyes closed"], paths, strict=True):
    raw = mne.io.read_raw_edf(path, preload=True).crop(tmax=59.9)
    eegbci.standardize(raw)
    raw.set_montage(montage).filter(1, None)
    runs[name] = raw.set_annotations(mne.Annotations(0, raw.times[-1], name))

# %%
# Each condition gives one matrix for each band. A matrix counts for more the less
# diagonal it is, that is, the more its activity spreads over the sensors.

ica = AJDC(20, fmax=40, conditions=True).fit(list(runs.values()))
ica.plot_weights()

# %%
# Which components explain the alpha band with the eyes closed, and which explains the
# slow activity with the eyes open?

alpha = ica.get_band_variance_ratio(8, 13, condition="eyes closed")
slow = ica.get_band_variance_ratio(1, 4, condition="eyes open")
picks = [*alpha.argsort()[::-1][:3], slow.argmax()]
for index in picks:
    print(f"ICA{index:03}: {alpha[index]:4.0%} of alpha, {slow[index]:4.0%} of 1-4 Hz")

# %%
# The alpha sources grow when the eyes close. The frontal one holds the blinks.

fig, axes = plt.subplots(2, 4, figsize=(9, 4.2), layout="constrained")
for index, (head, ax) in zip(picks, axes.T, strict=True):
    mne.viz.plot_topomap(ica.patterns_[:, index], ica.info, axes=head, show=False)
    head.set_title(f"ICA{index:03}")
    for name in sorted(runs):
        rows = ica.matrix_conditions_ == name
        freqs = ica.matrix_bands_[rows].mean(1)
        ax.semilogy(freqs, ica.matrix_powers_[rows, index], label=name)
    ax.set(xlabel="Frequency (Hz)", ylim=(1e-4, 2))
axes[1, 0].set_ylabel("Power (1/Hz)")
axes[1, -1].legend(frameon=False)
plt.show()
