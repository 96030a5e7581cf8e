import json
import shlex

import cv2
import numpy as np
import pytest
from clips import command, facts, make_clip
from filming import film
from peers import eventually
from pictures import photo
from PIL import Image
from selenium.webdriver import ActionChains, Keys

from streamenh import Enhancer
from streamenh.methods import METHODS


def level_of(element):
    return cv2.imdecode(np.frombuffer(element.screenshot_as_png, np.uint8), cv2.IMREAD_GRAYSCALE).mean()


def test_the_page_in_a_browser(browser, tmp_path):
    source = make_clip(tmp_path / "<b>it's $dark.mp4", count=200)
    done = command(
        "compare",
        source.name,
        "-o",
        "r.html",
        "--methods",
        "auto,dc-scaling+band-contrast",
        "--set",
        "factor=1.2",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    browser.get((tmp_path / "r.html").as_uri())

    def find(selector):
        return browser.find_element("css selector", selector)

    assert find("h1").text == source.name
    assert "lower is better" in find("thead").text
    assert not browser.find_elements("css selector", "td.best")  # there is no reference

    eventually(lambda: browser.execute_script("return document.querySelector('video').currentTime") > 0.2)
    find(".stage input").send_keys(Keys.HOME)
    levels = []
    for title in "Gentler", "Stronger":
        browser.find_element("xpath", f"//button[.='{title}']").click()
        eventually(lambda: browser.execute_script("return !both.seeking && both.readyState > 2"))
        levels.append(level_of(find(".stage canvas")))
    assert 40 < levels[0] < 0.85 * levels[1]
    assert find(".choice:not([hidden]) code").text.endswith("--strength 1.5")

    assert find("path.chosen").get_attribute("d").count("M") == 5  # five sampled runs
    slider, levels = find("section.chosen .slider"), []
    for side in -0.45, 0.45:
        ActionChains(browser).move_to_element_with_offset(slider, side * slider.size["width"], 0).click().perform()
        levels.append(level_of(slider))
    assert levels[0] > 2.5 * levels[1]

    find("tr[data-method='dc-scaling,band-contrast']").click()
    assert not slider.is_displayed()
    words = shlex.split(find("section.chosen code").text)
    assert words[-4:] == ["--method", "dc-scaling,band-contrast", "--set", "factor=1.2"]
    assert command(*words[1:], cwd=tmp_path).returncode == 0
    assert len(facts(tmp_path / words[4]).frames) == 200
    assert browser.execute_script(
        "return [...document.images].every(image => image.naturalWidth && image.src.startsWith('data:'))"
    )
    assert browser.get_log("browser") == []


def test_figures_and_a_sheet_for_a_photo_with_a_reference(tmp_path):
    lit, dark = film(photo()), film(photo() * 0.15)
    cv2.imwrite(str(tmp_path / "lit.png"), lit)
    cv2.imwrite(str(tmp_path / "dark.png"), dark)
    done = command(
        "compare", "dark.png", "--reference", "lit.png", "-o", "sheet.png", "-o", "r.html", "--json", cwd=tmp_path
    )
    figures = json.loads(done.stdout)["methods"]
    assert list(figures) == ["original", *METHODS]
    assert figures["auto"]["psnr"] == pytest.approx(cv2.PSNR(Enhancer()(dark), lit), abs=0.01)
    assert (figures["original"]["wbqm_y"], figures["auto"]["flicker"]) == (pytest.approx(1), None)
    assert (tmp_path / "r.html").read_text("utf-8").count('class="best"') == 2
    assert Image.open(tmp_path / "sheet.png").width > 1900


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o r.pdf", "must end in .html"),
        ("-o r.html --methods auto,clah", "Did you mean 'clahe'"),
        ("-o r.html --methods auto --set factor=2", "unknown option 'factor'"),
        ("-o r.html --methods auto --reference small.mp4", "small.mp4: the reference is 80x60"),
    ],
)
def test_wrong_calls(clip, tmp_path, words, message):
    make_clip(tmp_path / "small.mp4", size=(80, 60))
    assert message in command("compare", clip, *words.split(), cwd=tmp_path).stderr
    assert len(list(tmp_path.iterdir())) == 2
