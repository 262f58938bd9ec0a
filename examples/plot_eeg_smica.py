"""
Remove components with SMICA
============================

Two minutes of 64-channel EEG hold blinks, eye movements and mains hum, and no EOG
channel. We fit :class:`~mne_spectral_ica.SMICA`, let
:func:`~mne_spectral_ica.find_artifacts` choose the components, and check that the
brain's signal stays. The data are from the PhysioNet EEG Motor Movement/Imagery set
(Schalk et al. 2004).
"""

# %%
# Fit on a high-passed copy
# -------------------------
# Without the Cleaner's other steps, many components help to separate weak artifacts.

import matplotlib.pyplot as plt
import mne

from mne_spectral_ica import SMICA, find_artifacts

mne.set_log_level("warning")
(path,) = mne.datasets.eegbci.load_data(1, [3], update_path=False)
raw = mne.io.read_raw_edf(path, preload=True).crop(tmax=124)  # the end is padding
mne.datasets.eegbci.standardize(raw)
builtin = mne.channels.get_builtin_montages()
raw.set_montage("colin27_1005" if "colin27_1005" in builtin else "standard_1005")

ica = SMICA(48).fit(raw.copy().filter(1, None))

# %%
# Find the artifacts
# ------------------
# Each label comes with a score and a reason.

artifacts = find_artifacts(ica, raw)
print(artifacts)
ica.exclude = artifacts.exclude
# sphinx_gallery_thumbnail_number = 2
ica.plot_spectra(artifacts.exclude)

# %%
# Clean the original
# ------------------
# The blinks leave the frontal channel. The occipital one hardly changes.

cleaned = ica.apply(raw.copy())

fig, axes = plt.subplots(
    2, 2, figsize=(9, 5), width_ratios=[2, 1], layout="constrained"
)
for (trace, spectrum), name in zip(axes, ["Fp1", "Oz"], strict=True):
    for inst, label, color in [(raw, "before", "0.6"), (cleaned, "after", "C0")]:
        data, times = inst.get_data(name, tmax=15, units="uV", return_times=True)
        trace.plot(times, data[0], color=color, linewidth=0.7, label=label)
        psd = inst.compute_psd(fmin=1, fmax=75, picks=name, n_fft=320)
        spectrum.semilogy(psd.freqs, 1e12 * psd.get_data()[0], color=color)
    trace.set(xlabel="Time (s)", ylabel=f"{name} (µV)")
    spectrum.set(xlabel="Frequency (Hz)", ylabel="µV²/Hz")
axes[0, 0].legend(loc="upper right", ncols=2)
plt.show()
