"""The table of components, as spreadsheets save it."""

import pytest

from mne_spectral_ica.io.choices_table import read_excluded

LABELS = ["blink", "other", "muscle"]
TABLE = (
    "component\tlabel\texcluded\treason\n"
    "0\tblink\ttrue\tNear the eyes; slow, large\n"
    "1\tother\tfalse\tNone\n"
    "2\tmuscle\ttrue\tFast\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.tsv").write_bytes(text.encode(encoding))
        return read_excluded(tmp_path / "a.tsv", LABELS)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", "\t;,")
@pytest.mark.parametrize("words", ["TRUE FALSE", "VRAI FAUX", "1 0", "tosi EPÄTOSI"])
def test_spellings(read, encoding, delimiter, words):
    true, false = words.split()
    text = TABLE.replace("true", true).replace("false", false).replace("\t", delimiter)
    if encoding != "utf-16-be" or words.isascii():
        assert read(text.replace("\n", "\r\n"), encoding) == [0, 2]


@pytest.mark.parametrize(
    "text",
    [
        'note,component,excluded\n"two\nlines",0,1\n,1,0\n,2,1',
        f"sep=\t\nMy title\n\n{TABLE}\t\t\t\nChecked on Monday\n",
        '"Excluded","Component"\r"yes","2.0"\r"no","ICA001"\r"x","0"\r',
        'component;excluded;note\n0;ИСТИНА;"two\nlines"\n1;ЛОЖЬ\n2;ИСТИНА',
    ],
)
def test_layouts(read, text):
    assert read(text) == [0, 2]


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("false", "", "Line 3 of a.tsv has '' under 'excluded'"),
        ("false", "2", "Write true or false"),
        ("1\tother\tfalse\tNone\n", "", "no row for the components '1'"),
        ("2\tmuscle", "3\tmuscle", "those from 0 to 2"),
        ("1\tother", "0\tblink", "contradicts"),
        ("2\tmuscle", "2\tblink", "this recording's own table"),
        ("excluded", "gone", "no header"),
    ],
)
def test_what_is_unclear_is_refused(read, old, new, words):
    with pytest.raises(ValueError, match=words):
        read(TABLE.replace(old, new))
