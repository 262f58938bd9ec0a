"""Every export is in the manual, and its examples print what they show."""

import dataclasses
import doctest
import inspect
from pathlib import Path

import pytest

import mne_spectral_ica as msi

EXPORTS = {
    f"{module.__name__}.{name}".removeprefix("mne_spectral_ica."): getattr(module, name)
    for module in (msi, msi.metrics, msi.simulation, msi.solvers)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
# Results are shown in the examples of the functions that return them.
CALLED = [
    name
    for name, value in EXPORTS.items()
    if not dataclasses.is_dataclass(value) and value is not msi.SpectralICA
]


def test_the_api_page_lists_every_export():
    page = (Path(__file__).parents[2] / "doc" / "api.rst").read_text("utf-8")
    assert set(EXPORTS) - set(page.split()) == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLED)
def test_example(name, tmp_path, monkeypatch):
    if name == "find_artifacts_iclabel":
        pytest.importorskip("mne_icalabel")
    monkeypatch.chdir(tmp_path)
    text = EXPORTS[name].__doc__
    assert "See Also" in text
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
