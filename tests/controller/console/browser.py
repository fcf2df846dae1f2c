"""A console in this process, and its page in real Chromium.

with chromium() as browser, console_for(folder, rig_path, protocol) as console:
    page = Operator(browser, console.link)
    page.start()
    page.answer("confirm")
    page.answer("posture")
    page.stop()
"""

import os
import shutil
import time
from contextlib import contextmanager

import pytest

from controller.console.server import serving
from tests.lab import eventually, protocol_text

PATIENCE_S = 90
"""It only keeps a broken test from hanging, and a slow computer from looking like a lost page."""

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-domain-reliability",
    "--disable-sync",
    "--disable-gpu",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_SKIP_SETTLING = """() => {
    window.clock ??= { now: performance.now.bind(performance), ahead: 0 };
    clock.ahead += 600;
    performance.now = () => clock.now() + clock.ahead;
}"""


def _appears(locator):
    """Playwright's own waits look only twice a second."""
    eventually(lambda: locator.is_visible() or time.sleep(0.03), PATIENCE_S)


def _lacking(what):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"CI must test the console in a browser, and {what}")
    pytest.skip(what)


@contextmanager
def chromium(*arguments):
    """The system's own Chromium. No browser is ever downloaded."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        _lacking("there is no Chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _lacking("playwright is not installed")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        # Without the sandbox, playwright passes --no-sandbox.
        browser = playwright.chromium.launch(
            executable_path=path, args=[*_QUIET, *arguments], chromium_sandbox=not is_root
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def console_for(folder, rig_path=None, protocol=None, silence_s=PATIENCE_S):
    """A console that offers this rig file (or else the mock) and this protocol's text."""
    for kind in ("protocols", "rigs"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    (folder / "protocols" / "test.yaml").write_text(protocol or protocol_text(), encoding="utf-8")
    if rig_path:
        shutil.copy(rig_path, folder / "rigs" / "test.yaml")
    with serving(folder, silence_s=silence_s) as console:
        yield console


class Operator:
    """One tab. `page` is playwright's, and `errors` holds what the page's script threw.

    While `hurried`, the page's clock is put forward past the wait that each new prompt has.
    """

    def __init__(self, browser, link, hurried=False):
        self.hurried = hurried
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(1000 * PATIENCE_S)
        self.errors = []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._note_violation)
        self.page.goto(link)

    def _note_violation(self, message):
        if "Content Security Policy" in message.text:
            self.errors.append(message.text)

    def choose(self):
        """The files of `console_for`. Without a rig file, the page opens on the mock."""
        self.page.select_option("#protocol", "protocols/test.yaml")
        if self.page.is_visible("#rig"):
            self.page.select_option("#rig", "rigs/test.yaml")

    def start(self, subject="S01"):
        self.choose()
        self.page.fill("#subject", subject)
        self.page.click("#start")

    def button(self, kind, choice="go"):
        """A prompt's button, once it can be pressed."""
        selector = f"[data-kind={kind}][data-choice='{choice}']"
        if self.hurried:
            _appears(self.page.locator(selector))
            self.page.evaluate(_SKIP_SETTLING)
        _appears(button := self.page.locator(f"{selector}:enabled"))
        return button

    def answer(self, kind, choice="go"):
        button = self.button(kind, choice).element_handle()
        button.click()
        eventually(button.is_hidden, PATIENCE_S)

    def stop(self):
        """A bare press of the mouse on STOP, with none of playwright's waiting before it."""
        self.page.mouse.click(1230, 130)

    def sees(self, selector, text):
        _appears(self.page.locator(selector, has_text=text).first)

    def close(self):
        self.page.context.close()
