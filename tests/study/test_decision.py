"""The table of what a rerun does, and what holds for any folder and request."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from mne_spectral_ica.study.corrections import Corrections
from mne_spectral_ica.study.decision import Found, Wanted, decide
from mne_spectral_ica.study.record import FORMAT_VERSION, VERSION_KEY

CLEANED, TABLE, CLEANER = FILES = [Path(name) for name in ("fif", "tsv", "npz")]
RECIPE = dict(input="a", options={"exclude": None}, pooled_with=[], version="1")
RECIPE |= dict(sidecars=None, sidecar_files="s")
RECORD = RECIPE | Corrections([0]).to_plain()
RECORD |= {VERSION_KEY: FORMAT_VERSION, "corrected": False}
NOTHING = Found({}, Path("json"), TABLE, CLEANER)
DONE = replace(NOTHING, record=RECORD, present=FILES, is_whole=True, has_fit=True)
OTHER_OPTIONS = dict(options={"exclude": None, "fmax": 40})
INCOMPLETE = dict(present=FILES[1:], is_whole=False)


def done(record=(), **found):
    return replace(DONE, record=RECORD | dict(record), **found)


def corrected(record=(), **found):
    return done(dict(record, corrected=True), **found)


@pytest.mark.parametrize(
    "found, actions",
    [
        (NOTHING, "make make make"),
        (done(**INCOMPLETE), "make make make"),
        (DONE, "skip skip make"),
        (done(other_path=Path("moved")), "skip skip make"),
        (done(changed=[TABLE], is_table_edited=True), "skip skip make"),
        (done({VERSION_KEY: 1, "version": "0"}), "skip make make"),
        (done(OTHER_OPTIONS), "refuse make make"),
        (done(dict(input="b")), "refuse make make"),
        (done(dict(version="0")), "refuse make make"),
        (done(dict(sidecar_files="t")), "refuse make make"),
        (done(changed=[CLEANED]), "refuse make make"),
        (replace(NOTHING, present=[CLEANED], foreign=[CLEANED]), "refuse make make"),
        (replace(NOTHING, is_damaged=True), "refuse make make"),
        (done(dict(input="b"), other_path=Path("b")), "refuse refuse make"),
        (corrected(OTHER_OPTIONS), "skip skip make"),
        (corrected({VERSION_KEY: 1}), "skip skip make"),
        (corrected(**INCOMPLETE), "correct correct make"),
        (corrected(changed=[CLEANED]), "refuse correct make"),
        (corrected(dict(sidecar_files="t")), "refuse correct make"),
        (corrected(dict(input="b")), "refuse make make"),
    ],
)
def test_by_default_when_stale_and_when_overwriting(found, actions):
    decisions = [decide(found, Wanted(RECIPE, one)) for one in (False, "stale", True)]
    assert [decision.action for decision in decisions] == actions.split()


def test_nothing_is_lost_unasked_or_unsaid():
    for is_corrected, differs, changed, is_whole, overwrite, corrections in product(
        (False, True),
        ({}, OTHER_OPTIONS, dict(input="b"), dict(sidecar_files="t")),
        ([], [CLEANED], [TABLE]),
        (False, True),
        (False, "stale", True),
        (None, Corrections([0]), Corrections([0], off=["bursts"])),
    ):
        record = differs | {"corrected": is_corrected}
        found = done(record, changed=changed, is_whole=is_whole)
        decision = decide(found, Wanted(RECIPE, overwrite, corrections))
        if CLEANED in changed and not overwrite:
            assert decision.action == "refuse"
        if decision.action == "skip":
            assert is_whole and CLEANED not in changed
            assert corrections in (None, Corrections([0]))
        if decision.action == "make" and is_corrected:
            assert overwrite is True or (overwrite and "input" in differs)
            assert "replaces a correction" in decision.messages[0]
