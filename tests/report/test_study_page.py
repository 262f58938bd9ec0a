import json
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
from report.pages import poor_contrasts

from mne_spectral_ica.report.study_page import study_page

ODD = '</template><s>a "b" #1?'


def row(name, verdict="good", status="cleaned", quiet=0.02, **more):
    scores = dict(power_removed=0.3, quiet_change=quiet, probe_lost=0.01, hum_left=None)
    known = dict(verdict=verdict, scores=scores if verdict else {})
    return dict(name=name, file=f"/in/{name}", status=status, **known, **more)


ROWS = [
    row("sub-10", quiet=0.1),
    row("sub-2", quiet=0.09, report="sub-2.html", corrected=True),
    row("seen", "check", quiet=0.5, reasons=["Blinks stay."], corrected=True),
    row("mild", "check", quiet=0.21, reasons=["Quiet changed."], bads=["Fz", ODD]),
    row("worse", "check", quiet=0.4, reasons=["Quiet changed."], warnings=ODD),
    row("ruined", "failed", "failed", quiet=float("nan"), reasons=["It holds NaN."]),
    row(ODD, "", "failed", error="Cannot <s>read</s> it.", report=f"{ODD}.html"),
    row("waiting", "", "unfinished"),
    dict(name="old", file="old.fif", status="cleaned"),
]


def column(page, index=0):
    return page.execute_script(
        "return [...document.querySelector('tbody').rows]"
        f".map(row => row.cells[{index}].textContent)"
    )


def tone(page, name):
    styles = "getComputedStyle(document.documentElement)"
    colour = page.execute_script(f"return {styles}.getPropertyValue('--sica-{name}')")
    return list(bytes.fromhex(colour.strip(" #")))


def press(page, words):
    page.find_element("xpath", f"//button[contains(., '{words}')]").click()


def test_those_that_need_attention_come_first_and_say_why(visit):
    page = visit(study_page(ROWS, title=ODD))
    assert column(page) == [
        ODD,
        *"ruined worse mild seen waiting old sub-10 sub-2".split(),
    ]
    assert column(page, 2)[:2] == ["Cannot <s>read</s> it.", "It holds NaN."]
    assert [i for i, text in enumerate(column(page, 1)) if "corrected" in text] == [
        4,
        8,
    ]
    assert "5 of 9 recordings need attention" in page.find_element("tag name", "p").text
    assert not page.find_elements("tag name", "s") and page.title == f"Study: {ODD}"
    link = page.find_element("css selector", "tbody a")
    assert (link.get_property("hash"), link.get_property("search")) == ("", "")
    assert not page.execute_script("return performance.getEntriesByType('resource')")


def test_sorting_and_filtering(visit):
    page = visit(study_page(ROWS))
    urgent = column(page)
    press(page, "Quiet periods")
    assert column(page)[:5] == ["seen", "worse", "mild", "sub-10", "sub-2"]
    press(page, "Quiet periods")
    assert column(page)[:5] == ["sub-2", "sub-10", "mild", "worse", "seen"]
    press(page, "Recording")
    assert column(page)[-4:] == ["sub-2", "sub-10", "waiting", "worse"]
    press(page, "Bad channels")
    assert column(page)[0] == "mild"
    press(page, "Verdict")
    assert column(page) == urgent
    press(page, "2 corrected")
    assert column(page) == ["seen", "sub-2"]
    press(page, "3 check")
    page.find_element("id", "find").send_keys("fZ")
    assert column(page) == ["mild"]


def test_a_dot_lies_at_its_score_and_opens_its_report(visit, tmp_path):
    (tmp_path / "b.html").write_text("<title>Report of b</title>")
    rows = [
        row("a", quiet=0),
        row("b", "failed", quiet=0.8, report="b.html"),
        row("c", "check", quiet=0.4),
    ]
    page = visit(study_page(rows))
    captions = [one.text for one in page.find_elements("tag name", "figcaption")]
    assert len(captions) == 3 and captions[1] == "Quiet periods changed: median 40%"
    canvas = page.find_elements("tag name", "canvas")[1]
    pixels = page.execute_script(
        "const c = arguments[0];"
        "return [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]",
        canvas,
    )
    image = np.reshape(pixels, (canvas.get_property("height"), -1, 4))
    green, red, amber = (
        np.argwhere(
            (np.abs(image[..., :3] - colour).max(2) < 12) & (image[..., 3] > 150)
        ).mean(0)
        for colour in (tone(page, name) for name in ("good", "failed", "check"))
    )
    assert green[1] < red[1] < amber[1] and red[0] < amber[0] < green[0]
    assert amber[0] == pytest.approx((red[0] + green[0]) / 2, abs=1)

    from selenium.webdriver import ActionChains

    y, x = (red - np.array(image.shape[:2]) / 2).round().tolist()
    ActionChains(page, 0).move_to_element_with_offset(canvas, x, y).click().perform()
    assert page.title == "Report of b"


@pytest.mark.parametrize("size", [0, 501, pytest.param(10_000, marks=pytest.mark.slow)])
def test_a_large_study_is_paged_and_sorted_whole(visit, size):
    page = visit(study_page([row(f"s{i:05}", quiet=i / 1e5) for i in range(size)]))
    names = [f"s{i:05}" for i in reversed(range(size))]
    press(page, "Quiet periods")
    assert column(page) == names[:250]
    if size:
        press(page, "Next")
        assert column(page) == names[250:500]
        assert page.find_element("id", "shown").text == f"251 to 500 of {size}"


def test_the_rows_of_the_first_release():
    state = Path(__file__).parents[1] / "files/format-1/study/out/.study.json"
    page = study_page(json.loads(state.read_text("utf-8"))["rows"])
    assert page.count('data-state="not judged"') == 2 and "blink 0" in page
    assert "Only 8 head digitization points" in page and "no verdict on 2" in page


def test_the_view_outlives_a_visit_to_a_report(visit, tmp_path):
    names = ["a", ODD, "c", "d"]
    for index, name in enumerate(names):
        links = {"Study": "", "Next": f"#next={quote(name, safe='')}"}
        anchors = [
            f'<a href="page.html{end}">{text}</a>' for text, end in links.items()
        ]
        (tmp_path / f"{index}.html").write_text(f"<title>{index}</title>{anchors}")
    rows = [
        row(name, "check", quiet=-i, reasons=["xy"[i == 2]], report=f"{i}.html")
        for i, name in enumerate(names)
    ]
    page = visit(study_page([*rows, row("x")]))
    for words in ("4 check", "Quiet periods", "Quiet periods"):
        press(page, words)
    page.find_element("id", "find").send_keys("x")
    for back in (page.back, lambda: page.find_element("link text", "Study").click()):
        page.find_element("css selector", "tbody a").click()
        assert page.title == "3"
        back()
        assert column(page) == ["d", ODD, "a"]
        assert page.find_element("id", "find").get_property("value") == "x"

    from selenium.webdriver.support.wait import WebDriverWait

    page.find_element("css selector", "tbody a").click()
    for title in ("1", "0", "Study"):
        page.find_element("link text", "Next").click()
        WebDriverWait(page, 20, 0.02).until(lambda _, title=title: page.title == title)


def test_reviews_people_and_groups_show_as_text_and_can_be_read(visit):
    rows = [
        *ROWS,
        row("yes", review="accepted", review_outdated=True),
        row("no", review="rejected", review_note=ODD),
    ]
    person = dict(
        subject=ODD, task="go", excluded=True, why=ODD, left_out="", outliers=""
    )
    person |= dict(usable_time_s=50, usable_share=0.5, n_bad_channels=0)
    people = [
        person | {f"trials_{ODD}": 3},
        person | dict(excluded=None, outliers="Odd."),
    ]
    tests = [dict(column=ODD, task="", measure="Bad channels", medians=ODD, p=0.01)]
    page = visit(
        study_page(
            rows,
            subjects=people,
            comparisons=tests,
            methods=(ODD, [ODD]),
            remarks=[ODD],
        )
    )
    findings = page.find_element("id", "findings").text
    assert f"Excluded: {ODD} (go)." in findings and f"bad channels by {ODD}" in findings
    assert not page.find_elements("tag name", "s") and not poor_contrasts(page, "body")
    press(page, "1 changed since review")
    assert column(page) == ["yes"]
    press(page, "1 rejected")
    assert column(page, 2) == [ODD] and not poor_contrasts(page, "#controls")
