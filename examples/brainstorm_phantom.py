"""
Localize the dipoles of a real phantom
======================================

The comparison of :ref:`sphx_glr_auto_examples_plot_phantom.py`, on Brainstorm's
recording of an Elekta phantom. Its 32 dipoles are driven one after another, and
``STI201`` marks each burst with the dipole's number.

The first run downloads the data set and asks you to accept Brainstorm's licence. **No
real phantom was measured**: this script has not been run on that recording. The tests
run it on a simulated folder with the same layout, trigger codes and projectors.
"""

# %%
import mne

from mne_spectral_ica import localize_phantom

folder = mne.datasets.brainstorm.bst_phantom_elekta.data_path()
raw = mne.io.read_raw_fif(folder / "kojak_all_200nAm_pp_no_chpi_no_ms_raw.fif")
raw.info["bads"] = ["MEG1933", "MEG2421"]
positions, _ = mne.dipole.get_phantom_dipoles("vectorview")

# %%
# The first four dipoles lie at four depths. Leave ``dipoles`` out to score all; only
# one dipole's stretch is in memory at a time.
#
# Most components hold only noise, so a method may warn that it cannot tell them apart.

scores = localize_phantom(raw, positions, dipoles=range(1, 5))
print(scores)
scores.plot()
