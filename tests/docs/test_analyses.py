"""The pages on evoked responses and on resting state run, and do what they say."""

import numpy as np
import pytest
from contract.support import assert_close

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(eegbci, tmp_path):
    eegbci(1, 3, highpass=None).crop(tmax=60).save(tmp_path / "recording_raw.fif")
    return tmp_path


def test_erp(follow, folder):
    found = follow("doc/erp.rst", folder)
    audit, linear = found["audit"], found["linear"]
    assert audit["T1"].n_usable == found["left"].nave > 2
    assert all(row["removed_channel"][:2] in ("Fp", "AF") for row in audit.table())
    cleaned = linear.apply(found["uncleaned"])
    assert_close(found["evoked"].data, cleaned.average().data, 1e-5)
    assert np.linalg.matrix_rank(found["whitener"]) == linear.rank_["eeg"] < 64


def test_resting_state(follow, folder):
    found = follow("doc/resting_state.rst", folder)
    freqs, row = found["after"].freqs, found["raw"].ch_names.index
    # This recording's reference carries the heartbeat, so alpha is taken without it.
    old, new = (
        found[name].copy().set_eeg_reference().filter(8, 13).get_data("Oz").var()
        for name in ("raw", "cleaned")
    )
    assert 10 * np.log10(new / old) > -1
    assert found["gain"][row("Fpz"), freqs < 4].mean() < -6
    fast = [found[name].get_data(fmin=30).sum() for name in ("after", "with_muscle")]
    assert fast[0] < fast[1]
    assert len(found["epochs"]) > 20
