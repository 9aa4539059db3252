"""Headless Chromium, and a tab that notes all that goes wrong in it."""

import contextlib

from tests.servers import ROOT, program, unavailable

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
AXE = ROOT / "tests/axe/node_modules/axe-core/axe.min.js"


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program("chromium"), args=QUIET) as browser,
    ):
        yield browser


class Tab:
    def __init__(self, browser, url, width=1200, **options):
        self.errors, self.requests = [], []
        options = {"timezone_id": "Europe/Brussels", "locale": "en-GB"} | options
        self.page = page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(url)

    def shows_slot(self, time, seconds=30):
        self.page.wait_for_selector(f'#slot[data-time="{time}"]', timeout=1000 * seconds)

    def series(self, title):
        """What the chart with this title has drawn, by name."""
        plot = self.page.locator(f'.chart[aria-label="{title}"]:visible')
        return plot.evaluate("plot => Object.fromEntries(plot.data.map(t => [t.name, [t.x, t.y]]))")

    def tab_to(self, role, name):
        """By keyboard alone, going round the page if need be."""
        wanted = self.page.get_by_role(role, name=name).element_handle()
        for _ in range(120):
            if wanted.evaluate("node => node === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"the keyboard does not reach {name}")

    def press(self, name):
        self.tab_to("button", name)
        self.page.keyboard.press("Enter")

    def barriers(self):
        """What axe-core finds, by all of its default rules."""
        if not AXE.exists():
            unavailable("run `npm install --prefix tests/axe` to check the page's accessibility")
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE.read_text())
        found = self.page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        return [(each["id"], [node["html"][:200] for node in each["nodes"]]) for each in found]

    def fits(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
