"""BIDS tables as R and spreadsheets save them."""

import pytest

from mne_spectral_ica.io.bids import read_table

PLAIN = "onset\tduration\ttrial_type\n0.25\tn/a\tgö\n1200.5\t2\tn/a\n"
ROWS = [
    {"onset": "0.25", "duration": "n/a", "trial_type": "gö"},
    {"onset": "1200.5", "duration": "2", "trial_type": "n/a"},
]
R_HEADER = '"onset"\t"duration"\t"trial_type"\n'
R_ROWS = '"1"\t0.25\tNA\t"gö"\n"2"\t1200.5\t2\tNA\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a_events.tsv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "a_events.tsv")

    return read


@pytest.mark.parametrize(
    "text, encoding",
    [
        (PLAIN, "utf-8-sig"),
        (R_HEADER + R_ROWS, "utf-8"),  # write.table
        ('""\t' + R_HEADER + R_ROWS, "utf-8"),  # with col.names = NA
        ((R_HEADER + R_ROWS).replace('"', ""), "utf-8"),  # with quote = FALSE
        (PLAIN.replace("n/a", "").replace("\n", "\r\n") + "\t\t\r\n", "utf-16"),
        (PLAIN.replace(".", ",").replace("n/a", "#N/A"), "cp1252"),
        (PLAIN.replace("1200.5", '"1,200.50"').replace("\n", "\r"), "utf-8"),
        (PLAIN.replace("\n", "\t\n").replace("trial_type", "Trial Type"), "utf-8"),
    ],
    ids=range(8),
)
def test_the_same_table(text, encoding, read):
    assert read(text, encoding) == ROWS


@pytest.mark.parametrize(
    "cell, text",
    [
        ('"Hello', '"Hello'),
        ('"say ""a"""', 'say "a"'),
        (r'"say \"a\""', 'say "a"'),
        ('"a\tb\nc"', "a b c"),
        ("NA", "NA"),
    ],
)
def test_text_stays_text(cell, text, read):
    rows = read(PLAIN.replace("gö", cell))
    assert [row["trial_type"] for row in rows] == [text, "n/a"]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "it is empty"),
        (PLAIN.replace("\t", ";"), "first line has no tabs"),
        ((R_HEADER + R_ROWS).replace("\t", " "), "first line has no tabs"),
        ("Study\t1\n" + PLAIN, "lacks the column 'onset'"),
        (PLAIN.replace("trial_type", "onset"), "'onset' twice"),
        (PLAIN + "3\t1\n", "line 4 has 2 cells"),
        (PLAIN + "Total\t2\t\n", "line 4 has 'Total' as its onset"),
        (PLAIN.replace("1200.5", "1,200"), "line 3 has '1,200' as its onset"),
        (PLAIN.replace("1200.5", "01.Mai"), "line 3 has '01.Mai'"),
    ],
    ids=range(9),
)
def test_refusals_name_the_file_and_the_cause(text, cause, read):
    with pytest.raises(ValueError, match=f"a_events.tsv cannot be read: .*{cause}"):
        read(text)
