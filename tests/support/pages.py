"""The app's page in a real browser."""

import base64
import contextlib
import os

import numpy as np
import pytest
from apps import app_in
from peers import eventually
from selenium.webdriver import ActionChains, Keys
from served import decoded

DROP = """
const [name, data, date] = arguments, transfer = new DataTransfer();
transfer.items.add(new File([Uint8Array.from(atob(data), (sign) => sign.charCodeAt(0))], name, { lastModified: date }));
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: transfer, bubbles: true, cancelable: true }));
"""

# What is wider than the window, and on a phone, buttons too low for a finger and words that are broken.
MISFITS = """
const isPhone = screen.width <= 500 || innerWidth <= 500, top = [...document.querySelectorAll("dialog[open]")].pop();
const shown = (selector) => [...(top ?? document).querySelectorAll(selector)].filter((each) => each.checkVisibility());
const isBroken = ({ firstChild: text }) => [...(text?.data ?? "").matchAll(/\\b\\p{L}{2,12}\\b/gu)].some((word) => {
  const range = new Range();
  range.setStart(text, word.index);
  range.setEnd(text, word.index + word[0].length);
  return range.getClientRects().length > 1;
});
const root = document.documentElement, widest = isPhone ? screen.width : Infinity;
return [
  ...[root, top].filter((each) => each && each.scrollWidth > Math.min(each.clientWidth, widest)),
  ...shown("button, .button, select").filter((each) => isPhone && each.offsetHeight < 44),
  ...shown("h2, h3, button").filter(isBroken),
].map((each) => each.outerHTML.slice(0, 100));
"""


class Page:
    """With $STREAMENH_SCREENSHOTS naming a folder, each state that a test names is saved there."""

    def __init__(self, browser):
        self.browser, self.place = browser, ""

    def find(self, selector):
        def shown():
            return [each for each in self.browser.find_elements("css selector", selector) if each.is_displayed()]

        return eventually(shown)[0]

    def press(self, words):
        def shown():
            found = self.browser.find_elements(
                "xpath", f'//*[self::button or self::a or self::summary][text()="{words}"]'
            )
            return [each for each in found if each.is_displayed()]

        eventually(shown)[0].send_keys(Keys.ENTER)

    def fill(self, selector, text):
        (field := self.find(selector)).send_keys(Keys.CONTROL, "a")
        field.send_keys(text)  # apart, as Firefox's driver holds Control to the end of a call

    def says(self, words, state=None):
        eventually(lambda: words in self.browser.find_element("tag name", "body").text, 90)
        if state:
            self.keep(state)

    def keep(self, state):
        if folder := os.environ.get("STREAMENH_SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{state}{self.place}.png")

    def picture(self, within=".picture"):
        address = self.browser.execute_script("return arguments[0].toDataURL()", self.find(f"{within} canvas"))
        return decoded(base64.b64decode(address.partition(",")[2])).astype(float)

    def shows(self, *expected):
        def halves():
            return tuple("bright" if half.mean() > 50 else "dark" for half in np.array_split(self.picture(), 2, axis=1))

        eventually(lambda: halves() == expected, 90)

    @contextlib.contextmanager
    def as_a_phone(self):
        if self.browser.name == "firefox":  # its window is never under 450 pixels wide
            self.browser.set_window_size(360, 900)
            yield
            self.browser.set_window_size(1200, 900)
            return
        screen = {"width": 360, "height": 800, "deviceScaleFactor": 1, "mobile": True}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        try:
            yield
        finally:
            self.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    def fits_a_phone(self, state):
        with self.as_a_phone():
            self.keep(state)
            return self.browser.execute_script(MISFITS) == []

    def fits(self, state):
        self.keep(state)
        assert self.browser.execute_script(MISFITS) == []

    def double_click(self, selector):
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element := self.find(selector))
        ActionChains(self.browser).double_click(element).perform()

    def answer(self, words):
        """A question, once it may be."""
        eventually(lambda: self.find("#question .danger").is_enabled())
        self.press(words)

    def keys(self, *keys):
        """To whatever has the focus."""
        ActionChains(self.browser).send_keys(*keys).perform()

    def tab_to(self, selector):
        for _ in range(80):
            if self.browser.execute_script("return document.activeElement.matches(arguments[0])", selector):
                return
            self.keys(Keys.TAB)
        pytest.fail(f"the keyboard does not reach {selector}")

    def value(self, selector):
        return self.find(selector).get_attribute("value")

    def drop_from_the_desktop(self, *paths):
        """Folders too, which a script cannot make up."""
        data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        for kind in "dragEnter", "dragOver", "drop":
            self.browser.execute_cdp_cmd("Input.dispatchDragEvent", {"type": kind, "x": 200, "y": 200, "data": data})

    def drop(self, path, name=None):
        data = base64.b64encode(path.read_bytes()).decode()
        self.browser.execute_script(DROP, name or path.name, data, 1000 * path.stat().st_mtime)


@contextlib.contextmanager
def opened(page, home, *words, tab="", **options):
    with app_in(home, *words, **options) as app:
        page.browser.get(app.url + tab)
        yield app
