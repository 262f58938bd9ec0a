"""Run the example of Brainstorm's phantom on a simulated copy of its folder."""

import runpy
from pathlib import Path

import mne
import numpy as np
import pooch
import pytest

from mne_spectral_ica.simulation import simulate_phantom

EXAMPLE = Path(__file__).parents[2] / "examples" / "brainstorm_phantom.py"


def simulate_recording():
    """Follow MNE's tutorial: 1000 Hz, 200 nAm, three bursts a second, 13 projectors.

    The dipoles that the example leaves out have 2 bursts, not 20, to save time.
    """
    options = {"sfreq": 1000, "burst": 0.1, "pause": 0.25}
    parts = [
        simulate_phantom(0, duration=2, **options).raw,
        simulate_phantom(dipoles=range(1, 5), duration=7, **options).raw,
        simulate_phantom(dipoles=range(5, 33), duration=1, **options).raw,
    ]
    room, scored, others = (part.get_data() for part in parts)
    others[-1, others[-1] > 0] += 4
    # The same trigger channel records the head-position coils being switched on.
    room[-1] = 0
    room[-1, 100:600] = np.repeat([256, 768, 1792, 3840, 7936], 100)
    data = np.hstack([room, scored, others])
    raw = mne.io.RawArray(data, parts[0].info, first_samp=47000)
    unused = mne.create_info(["STI101", "STI301"], 1000.0, "stim")
    unused = mne.io.RawArray(np.zeros((2, raw.n_times)), unused, first_samp=47000)
    raw.add_channels([unused], force_update_info=True)
    raw.add_proj(mne.compute_proj_raw(parts[0], n_grad=5, n_mag=8))
    return raw.apply_function(lambda x: 1e3 * x[::-1], picks=["MEG1933", "MEG2421"])


@pytest.mark.slow
# Most components are sensor noise, which is Gaussian and alike in spectrum.
@pytest.mark.filterwarnings("ignore:Picard did not converge")
@pytest.mark.filterwarnings("ignore:Components .* have the same spectrum")
def test_the_example_localizes_the_dipoles(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "MNE-brainstorm-data" / "bst_phantom_elekta"
    folder.mkdir(parents=True)
    raw = simulate_recording()
    assert [proj["active"] for proj in raw.info["projs"]] == [False] * 13
    assert set(range(1, 33)) < set(mne.find_events(raw, "STI201")[:, 2])
    raw.save(folder / "kojak_all_200nAm_pp_no_chpi_no_ms_raw.fif")
    del raw
    monkeypatch.setenv("MNE_DATASETS_BRAINSTORM_PATH", str(tmp_path))
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # MNE notes the path there
    monkeypatch.setattr(pooch, "retrieve", lambda *_, **__: pytest.fail("a download"))

    scores = runpy.run_path(str(EXAMPLE))["scores"]

    assert scores.dipoles.tolist() == list(range(1, 5))
    assert "medians over 4 dipole(s)" in capsys.readouterr().out
    truth = mne.dipole.get_phantom_dipoles()[0][:4]
    for name, positions in scores.positions.items():
        errors = 1e3 * np.linalg.norm(positions - truth, axis=1)
        assert np.median(errors) < (10 if name in ("SSD", "Maxwell") else 2), name
