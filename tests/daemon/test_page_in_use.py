"""The page as people use it: its list, its links, its charts, and after a restart."""

import re

from controller.base import HOUR_S, rfc3339
from controller.daemon.problems import REMEDIES
from controller.daemon.web.files import STATIC
from tests.browser import Tab
from tests.daemon.test_page import PRICES, Site
from tests.servers import eventually
from tests.wire import T0, prices_message


def test_every_problem_has_a_householders_words():
    worded = re.findall(r'^  (\w+): \["', (STATIC / "words.js").read_text(), re.MULTILINE)
    assert set(worded) == set(REMEDIES)


def test_the_list_keeps_its_place_and_its_links_lead_somewhere(mosquitto, probe, browser, tmp_path):
    site, names = Site(tmp_path, mosquitto.port), [".", "..", *(f"home {n}" for n in range(68))]
    with site.running():
        probe.wait_online()
        probe.send("prices", PRICES)
        probe.slot(0, names)
        tab = Tab(browser, site.url, 360, color_scheme="dark")
        page = tab.page
        page.get_by_role("searchbox").fill("home ")
        page.get_by_text("1 to 50 of 68 homes").wait_for()
        page.get_by_role("button", name="Next").evaluate("next => { next.click(); next.click(); }")
        page.get_by_text("51 to 68 of 68 homes").wait_for()
        assert page.get_by_role("columnheader", name="Saving").first.is_visible()
        assert (tab.fits(), tab.barriers()) == (True, [])

        home = page.locator("#homes tbody a").last
        home.focus()
        name = home.inner_text()
        probe.report(name, T0 + 900, indoor_c=20.9)
        probe.slot(1, [each for each in names if each != name][:60])
        tab.shows_slot(rfc3339(T0 + 900))
        assert page.evaluate("document.activeElement.textContent") == name
        scrolled = page.evaluate("scrollY")
        page.keyboard.press("Enter")
        page.get_by_role("heading", name=name).wait_for()
        for come_back in page.go_back, page.reload:
            come_back()
            page.get_by_text("51 to 68 of 68 homes").wait_for()
            eventually(lambda: page.evaluate("scrollY") == scrolled > 0, 5)
        assert page.url.endswith("#/homes?search=home&page=2")

        for name in ".", "..":
            page.goto(f"{site.url}#/homes/{name}")
            page.get_by_role("heading", name=name, exact=True).wait_for()
            tab.shows_slot(rfc3339(T0 + 900))
        assert tab.errors == []
        page.goto(f"{site.url}#/elsewhere")
        page.get_by_text("Nothing here is called “elsewhere”").wait_for()
        page.route("**/api/status", lambda route: route.fulfill(status=401, body="Give any name"))
        page.get_by_text("heatflock asks for its password").wait_for()


def test_charts_and_limits_across_the_autumns_change_and_a_restart(
    mosquitto, probe, browser, tmp_path
):
    site, t0 = Site(tmp_path, mosquitto.port), 1_761_436_800  # 02:00 in Brussels, the first time

    def limit(key, start_h, end_h, kw):
        start, end = (rfc3339(t0 + HOUR_S * each) for each in (start_h, end_h))
        probe.send("limit/homes", {"id": key, "start": start, "end": end, "max_kw": kw})

    with site.running():
        probe.wait_online()
        probe.send("prices", prices_message(t0, [100] * 48))
        limit("over", 0, 0.25, 50)
        limit("short", 3, 3.25, 40)
        limit("hard", 5, 30, 0.1)
        for number, homes in enumerate(["ab", "a"]):
            for home in homes:
                probe.report(home, t0 + 900 * number, indoor_c=20.4 + number / 10)
            probe.tick(t0 + 900 * number)
        tab = Tab(browser, site.url, 360)
        page, title = tab.page, "Heating power, kW"
        tab.shows_slot(rfc3339(t0 + 900))
        times, limits_kw = tab.series(title)["Limit"]
        assert times == sorted(times)
        short = [ms / 1000 - t0 for ms, kw in zip(times, limits_kw, strict=True) if kw == 40]
        assert short == [3 * HOUR_S, 3.25 * HOUR_S]
        assert re.search(
            "26 Oct.*unknown: only 50", page.locator("#limits").inner_text(), re.DOTALL
        )
        assert re.search(
            r"limit that holds on Sun.* \d\d:\d\d is", page.locator("#notices").inner_text()
        )

        tab.tab_to("combobox", title)
        page.keyboard.type("Next")
        chart = page.get_by_role("slider", name=title)
        assert chart.evaluate("plot => plot.layout.xaxis.range[1]") == 1000 * (t0 + 12.25 * HOUR_S)
        page.keyboard.press("Tab")
        told = []
        for _ in range(4):
            page.keyboard.press("ArrowRight")
            told += re.findall(
                r"(\d\d:\d\d)\. Likely range: .* Planned: \d", chart.get_attribute("aria-valuetext")
            )
        assert told == ["02:30", "02:45", "02:00", "02:15"]
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        page.get_by_role("row", name=re.compile("04:00 .* 40.0$")).wait_for()
        assert (tab.fits(), tab.barriers()) == (True, [])
        page.get_by_role("link", name="a", exact=True).click()
        page.locator(".why").wait_for()

    with site.running():
        page.locator("#state").get_by_text("starting").wait_for()
        for _ in "open", "reloaded":
            page.get_by_text("Waiting for the first plan").wait_for()
            page.locator(".why").wait_for(state="detached")
            room = tab.series("Room, °C")
            assert (room["Room"][1], "Planned setting" in room) == ([20.41, 20.5], False)
            page.reload()


def test_a_fixed_tariff_shows_no_estimated_price_and_no_peak_charge(
    mosquitto, probe, browser, tmp_path
):
    site = Site(tmp_path, mosquitto.port, ensemble="tariff.price_per_kwh = 0.3")
    with site.running():
        probe.wait_online()
        for number in range(3):
            probe.slot(number, "a")
        tab = Tab(browser, site.url)
        tab.shows_slot(rfc3339(T0 + 2 * 900))
        assert "Ahead" in tab.series("Price, EUR/kWh")
        statement = tab.page.locator("#statement").inner_text()
        assert ("Energy" in statement, "peak charge" in statement) == (True, False)
