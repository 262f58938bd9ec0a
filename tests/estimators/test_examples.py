"""The examples in the estimators' docstrings run, and print what they show."""

import doctest

import pytest

import mne_spectral_ica as msi

NAMES = (
    "SMICA AJDC SOBI MultiBandICA ColorICA FactorICA read_spectral_ica "
    "estimate_n_sources compute_cospectra separate_single_channel"
).split()


@pytest.mark.parametrize("name", NAMES)
def test_example(name):
    text = getattr(msi, name).__doc__
    assert "See Also" in text and "References" in text
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
