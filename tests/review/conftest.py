import shutil

import mne
import pytest
from report.conftest import browser, recording  # noqa: F401
from review.support import FIRST, SECOND

from mne_spectral_ica import clean_study

pytest.importorskip("flask")
pytest.importorskip("waitress")


@pytest.fixture(scope="session")
def cleaned_study(recording, tmp_path_factory):  # noqa: F811
    """Two recordings of one name in two folders. The second is epochs."""
    root = tmp_path_factory.mktemp("review")
    events = mne.make_fixed_length_events(recording, 7, start=0.7, duration=2)
    epochs = mne.Epochs(recording, events, {"tone": 7}, -0.5, 1.49, baseline=None)
    fnames = []
    for name, inst in ((FIRST, recording), (SECOND, epochs)):
        fnames.append(root / "data" / f"{name}.fif")
        fnames[-1].parent.mkdir(parents=True)
        inst.save(fnames[-1], verbose="error")
    clean_study(fnames, root / "out", n_components=9, dipoles=False, verbose="error")
    shutil.copytree(root, root.with_name("review-pristine"))
    return root


@pytest.fixture
def out(cleaned_study):
    """The output folder. It and the inputs are put back as they were afterwards."""
    yield cleaned_study / "out"
    shutil.rmtree(cleaned_study)
    shutil.copytree(cleaned_study.with_name("review-pristine"), cleaned_study)
