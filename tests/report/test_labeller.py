"""Methods names whoever labelled the components, also after a file."""

import pickle

import pytest
from cleaning.scenes import scene

from mne_spectral_ica import SMICA, Cleaner, find_artifacts, read_cleaner
from mne_spectral_ica.report.methods import describe_methods


@pytest.mark.parametrize(
    ("labeller", "words"),
    [
        (None, "automatically from their topographies"),
        (lambda ica, inst: [0], "by a function of the user's"),
        (find_artifacts, "by a function of the user's"),
    ],
    ids=["default", "numbers", "probabilities"],
)
def test_a_saved_fit_remembers_who_labelled(labeller, words, tmp_path):
    raw = scene().raw
    fitted = Cleaner(SMICA(4), steps="components", labeller=labeller).fit(raw)
    fitted.save(tmp_path / "a.npz")
    read_cleaner(tmp_path / "a.npz").save(tmp_path / "b.npz")
    read = read_cleaner(tmp_path / "b.npz")
    for cleaner in (fitted, read, pickle.loads(pickle.dumps(read))):
        cleaner.set_params(labeller="iclabel")  # which only a new fit would ask
        paragraph, _ = describe_methods(cleaner, cleaner.assessments_[0], raw.info)
        assert f"Components were labelled {words}" in paragraph
