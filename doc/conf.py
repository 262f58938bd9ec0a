"""Sphinx settings. DOC_ONLINE=1 allows downloads, and links to other manuals."""

import os
from pathlib import Path

import mne
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx_gallery.sorting import ExplicitOrder

import mne_spectral_ica

ONLINE = bool(os.environ.get("DOC_ONLINE"))
DATA = Path(mne.get_config("MNE_DATA", "~/mne_data")).expanduser()
HAS_EEG = ONLINE or (DATA / "MNE-eegbci-data").is_dir()

project = html_title = "mne-spectral-ica"
copyright = "the mne-spectral-ica contributors"
release = mne_spectral_ica.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
intersphinx_mapping = {"mne": ("https://mne.tools/stable", None)} if ONLINE else {}

html_theme = "pydata_sphinx_theme"
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_show_sourcelink = False
html_math_renderer = "mathml"
html_sidebars = {"**": ["contents"]}  # the whole manual, beside every page
html_theme_options = {"navbar_center": []}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"[/\\]plot_" + ("" if HAS_EEG else "(?!eeg_)"),
    "within_subsection_order": ExplicitOrder(
        [
            "plot_eeg_cleaning.py",
            "plot_eeg_rivals.py",
            "plot_eeg_smica.py",
            "plot_smica_and_picard.py",
            "*",
            "brainstorm_phantom.py",
        ]
    ),
    "reset_modules": ("matplotlib",),
    "capture_repr": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
mne.set_log_level("WARNING")


def _visit_math(translator, node):
    block = isinstance(node, nodes.math_block)
    for equation in node.astext().split("\n\n"):
        equation = equation.replace(r"\dots", r"\ldots")  # unknown to docutils
        translator.body.append(tex2mathml(equation, as_block=block))
    raise nodes.SkipNode


def setup(app):
    """Write equations as MathML, so that the manual also reads offline."""
    app.add_html_math_renderer("mathml", (_visit_math, None), (_visit_math, None))
