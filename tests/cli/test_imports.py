"""The help needs no scientific import, and the lazy names are all there."""

import subprocess
import sys

import pytest

import mne_spectral_ica as msi
from mne_spectral_ica import _choices, artifacts, cleaning
from mne_spectral_ica.io.export import EXTENSIONS


def test_help_imports_nothing_scientific():
    script = """if True:
        import sys
        from mne_spectral_ica.cli import main
        for line in ("--help", "--version", "clean --help", "clean --frobnicate"):
            main(line.split())
        sys.exit(bool({"numpy", "scipy", "mne", "matplotlib"} & set(sys.modules)))
    """
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0 and "channel_noise" in ran.stdout


def test_every_export_is_listed_and_found():
    assert set(msi.__all__) <= set(dir(msi))
    for name in msi.__all__:
        assert getattr(msi, name).__name__.rpartition(".")[2] == name
    assert msi.cli.clean_file is msi.clean_file
    assert msi.analysis.find_artifacts is msi.find_artifacts
    with pytest.raises(AttributeError, match="no attribute 'smica'"):
        msi.smica  # noqa: B018


def test_the_help_lists_what_the_library_has():
    assert (_choices.KINDS, _choices.STEPS) == (artifacts.KINDS, cleaning.STEPS)
    assert _choices.FORMATS == tuple(EXTENSIONS)
