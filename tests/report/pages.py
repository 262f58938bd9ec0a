"""What the tests of both pages share."""

import re
from html import unescape

import numpy as np

BURST = 25  # s
BAD, ODD, EVENT = '<s>"C3"</s>', "-P7 '$x' &", "<s>go</s>"


def html_of(report):
    """Return a report's sections, after checking that every picture was drawn."""
    page = "".join(report.html)
    assert not re.findall("The report lacks[^<]*", page)
    return page


def pictures(page, label):
    return re.findall(rf'<svg [^>]*aria-label="{label}".*?</svg>', page, re.S)


def curves(picture, style):
    """Return the (n, 2) pixels of each line of one class."""
    paths = re.findall(
        rf'd="([^"]*)" transform="scale\(([\d.]+)\)" class="line {style}', picture
    )
    return [
        np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).cumsum(0)
        * float(scale)
        for path, scale in paths
    ]


def labels(picture):
    """Return each text's place by its words."""
    found = re.findall(r'<text x="(.*?)" y="(.*?)"[^>]*>(.*?)</text>', picture)
    return {unescape(words): (float(x), float(y)) for x, y, words in found}
