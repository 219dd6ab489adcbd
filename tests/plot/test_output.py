"""Plots as inline SVG and as files."""

import re
from functools import partial
from xml.etree import ElementTree

import matplotlib
import pytest

import markrecap as mr
from markrecap.plot.output import save, svg

FIT = mr.closed.chapman(marked=109, examined=177, recaptured=57)


def named(label, ax):
    mr.plot.estimates({label: FIT}, reference={label: 300}, ax=ax)


def ids(page):
    return set(re.findall(r' id="([^"]+)"', page))


def test_svg_repeats_exactly_and_stands_alone():
    before = dict(matplotlib.rcParams.copy())
    page = svg(partial(named, "a"))
    assert dict(matplotlib.rcParams.copy()) == before
    with matplotlib.rc_context({"font.size": 30}):
        assert svg(partial(named, "a")) == page
    assert re.findall(r'https?:[^"]*', page) == ["http://www.w3.org/2000/svg"]
    assert not re.search("<style|<metadata", page)
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) == ids(page) != set()
    assert not ids(page) & ids(svg(partial(named, "b")))
    assert not ids(page) & ids(svg(partial(named, "a"), prefix="again"))


@pytest.mark.parametrize("label", [r"$\bad{$", "_a", '<b id="x">&', "url(#a)", "鮭", r"\$5 $6"])
def test_labels_stay_as_typed(label):
    texts = list(ElementTree.fromstring(svg(partial(named, label))).itertext())
    assert label in texts
    assert f"{label}: 300" in texts


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<svg"), ("a.pdf", b"%PDF")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    save(partial(named, "a"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failure_writes_nothing(tmp_path):
    with pytest.raises(mr.InputError, match="must end in"):
        save(partial(named, "a"), tmp_path / "a.jpg")
    with pytest.raises(mr.InputError, match="fits must map"):
        save(lambda ax: mr.plot.estimates({}, ax=ax), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
