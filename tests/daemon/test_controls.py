"""The page's controls: by keyboard on a phone, behind a proxy, and from another site."""

import contextlib
import json
import re
from http.client import HTTPConnection

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from controller.base import DAY_S, HOUR_S, rfc3339
from controller.daemon.web.origins import require_our_page
from studies.embedded_broker import LOOPBACK
from tests.browser import Tab
from tests.daemon.test_page import PRICES, Site
from tests.proxy import PREFIX, second_site
from tests.servers import eventually
from tests.wire import T0, Probe

WISHES = "ensembles/homes/wishes?building=a"
HOLIDAY = {"id": "x", "start": rfc3339(T0), "end": rfc3339(T0 + 9 * DAY_S), "comfort_min_c": 8}


@contextlib.contextmanager
def lone_home(site, probe):
    with site.running():
        probe.wait_online()
        probe.send("prices", PRICES)
        probe.report("a", T0, tank_c=47, hot_water_kw=0)
        probe.tick(T0)
        probe.status(lambda status: status["slots"])
        yield


def post(site, what, body, **headers):
    with contextlib.closing(HTTPConnection(LOOPBACK, site.port, timeout=20)) as connection:
        path, headers = (
            f"/api/ensembles/homes/{what}?building=a",
            {"Content-Type": "application/json"} | headers,
        )
        connection.request("POST", path, json.dumps(body), headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def drawn(tab, name, time_s, title="Room, °C"):
    """The value that the chart holds at this time."""
    points = zip(*tab.series(title)[name], strict=True)
    return [value for ms, value in points if ms <= 1000 * time_s][-1]


def says(tab, text):
    tab.page.get_by_role("status").get_by_text(text).wait_for()


def test_a_holiday_is_booked_changed_and_cancelled_by_keyboard_on_a_phone(
    mosquitto, probe, browser, tmp_path
):
    site = Site(
        tmp_path, mosquitto.port, "controls = true", 'timezone = "Asia/Tokyo"\nhot_water = {}'
    )
    with lone_home(site, probe):
        tab = Tab(browser, site.url, 360)
        page, keys = tab.page, tab.page.keyboard
        tab.shows_slot(rfc3339(T0))
        unbooked = tab.series("Room, °C")

        tab.press("Book a holiday")
        assert tab.barriers() == []
        tab.tab_to("spinbutton", "Let it cool down to, °C")
        keys.type("12\n")
        says(tab, "It is booked.")
        # Nine tomorrow morning where the home is, and not where the browser is.
        start_s, end_s = T0 + DAY_S, T0 + 8 * DAY_S + 9 * HOUR_S
        (booked,) = site.api(WISHES)["bookings"]
        assert (booked["start"], booked["end"]) == (rfc3339(start_s), rfc3339(end_s))
        page.get_by_text(re.compile("Tue.* 7 Jan.* 09:00 to Tue.* 14 Jan.* 18:00")).wait_for()
        eventually(lambda: page.get_by_role("combobox").first.input_value() == "booked")
        edges_s = start_s - 1, start_s, end_s - 1, end_s
        assert [drawn(tab, "Comfort range, from", each) for each in edges_s] == [20, 12, 12, 20]
        assert drawn(tab, "Planned setting", start_s) == 12.2
        assert drawn(tab, "Expected", start_s + 11 * HOUR_S) < 19.5
        assert drawn(tab, "Planned setting", start_s, "Hot water, °C") == 42
        assert tab.fits()

        tab.press("Change: Holiday")
        tab.tab_to("textbox", "Back")
        keys.press("Tab")  # Chromium's own language puts the day second
        keys.type("05")
        tab.press(re.compile("^Save$"))
        says(tab, "“Back” must be later than “Leaving”.")
        keys.press("Tab")
        keys.type("10")
        tab.tab_to("spinbutton", "Let it cool down to")
        keys.type("16\n")
        page.get_by_text(re.compile(r"Fri.* 10 Jan.* 18:00, at least 16.0")).wait_for()
        end_s -= 4 * DAY_S
        eventually(lambda: drawn(tab, "Comfort range, from", end_s - 1) == 16)
        assert drawn(tab, "Comfort range, from", end_s) == 20
        assert [each["id"] for each in site.api(WISHES)["bookings"]] == [booked["id"]]

        tab.press("Cancel: Holiday")
        says(tab, "It is cancelled.")
        eventually(lambda: tab.series("Room, °C") == unbooked)
        assert (site.api(WISHES)["bookings"], tab.errors) == ([], [])

        tab.press("Hot water now")
        page.locator("#bookings li").get_by_text("water at least 52.0").wait_for()
        eventually(lambda: drawn(tab, "Planned setting", T0 + 900, "Hot water, °C") == 55)
        tab.press("Warmer for a while")
        tab.tab_to("spinbutton", "At least")
        keys.type("29\n")
        says(tab, re.compile("but the room can only be at about"))

        # A booking from elsewhere shows without a new slot.
        probe.send("booking/homes/a", HOLIDAY)
        page.get_by_text("at least 8.0").wait_for()
        page.wait_for_selector("form[aria-busy]", state="detached")  # its buttons are dimmed
        for theme in "light", "dark":
            page.emulate_media(color_scheme=theme)
            page.wait_for_selector(f"html[data-theme={theme}]")
            assert tab.barriers() == []


def test_the_band_and_opting_out_go_through_their_topics_in_a_frame_behind_a_proxy(
    mosquitto, probe, browser, tmp_path
):
    top = 'clock = "mqtt"\ntemperature_unit = "F"'
    site = Site(tmp_path, mosquitto.port, f'controls = true\nproxy = "{LOOPBACK}"', top=top)

    def retained():
        with Probe(mosquitto.port, topics=("band/#", "opt_out/#", "status/#")) as late:
            late.wait_online()
            return {
                m.topic.split("/", 1)[1]: m.payload for m in late.seen if "status" not in m.topic
            }

    frame = f'<iframe src="{PREFIX}/" width="900" height="700"></iframe>'
    with lone_home(site, probe), second_site(frame, site.port) as url:
        page = Tab(browser, url).page.frame_locator("iframe")
        page.get_by_label("Lowest, °F").fill("66.2")
        page.get_by_label("Highest, °F").fill("66.5")
        page.get_by_role("button", name="Save the range").click()
        page.get_by_text(re.compile(r"at least 0.9\s°F above")).wait_for()
        page.get_by_label("Highest, °F").fill("73.4")
        page.get_by_role("button", name="Save the range").click()
        page.get_by_text(re.compile(r"range 66.2 to 73.4\s°F")).wait_for()
        page.get_by_label("Let heatflock steer").uncheck()
        page.get_by_text("will leave this home").wait_for()
        assert retained() == {
            "band/homes/a/comfort_min_c": b"19.0",
            "band/homes/a/comfort_max_c": b"23.0",
            "opt_out/homes/a": b"ON",
        }

        probe.send("band/homes/a/comfort_min_c", 21, retain=True)
        eventually(lambda: page.get_by_label("Lowest, °F").input_value() == "69.8")
        assert post(site, "wishes", {"comfort_min_c": 34})[0] == 400
        assert post(site, "wishes", {"comfort_min": 18})[0] == 400
        assert retained()["band/homes/a/comfort_min_c"] == b"21"
        page.get_by_role("button", name="Back to the first range").click()
        page.get_by_text("now kept between 68.0 and").wait_for()
        assert list(retained()) == ["opt_out/homes/a"]

        mosquitto.stop()
        eventually(lambda: site.api("status")["state"] == "broker")
        page.get_by_label("Let heatflock steer").click()
        page.get_by_text("cannot reach its broker").wait_for()
        assert not page.get_by_label("Let heatflock steer").is_checked()


def test_the_programme_is_corrected_and_the_rest_of_the_profile_kept(mosquitto, browser, tmp_path):
    site = Site(tmp_path, mosquitto.port, "controls = true")
    with (
        Probe(mosquitto.port, topics=("plan/#", "status/#", "profile/#")) as probe,
        lone_home(site, probe),
    ):
        probe.send("profile/homes/a", {"rated_kw": 2, "cooling": {"normal_c": 24}}, retain=True)
        tab = Tab(browser, site.url, 360)
        tab.page.get_by_role("button", name="Correct the programme").click()
        tab.page.get_by_label("Sun").first.uncheck()
        assert (tab.fits(), tab.barriers()) == (True, [])
        tab.page.get_by_role("button", name="Save the programme").click()
        tab.page.get_by_text("Mon, Tue, Wed, Thu, Fri, Sat from 06:00").wait_for()
        kept = probe.wait("profile/homes/a", lambda body: "programme" in body)
        assert (kept["rated_kw"], kept["cooling"]["normal_c"]) == (2, 24)
        assert (kept["timezone"], kept["programme"][1]["setpoint_c"]) == ("Europe/Brussels", 17)
        probe.slot(1, "a")
        tab.shows_slot(rfc3339(T0 + 900))
        assert drawn(tab, "Comfort range, from", T0 + HOUR_S) == 16.8
        assert post(site, "programme", {"programme": None})[0] == 200
        tab.page.get_by_text("heatflock has seen none.").wait_for()


def test_another_site_changes_nothing(mosquitto, probe, browser, tmp_path):
    site = Site(tmp_path, mosquitto.port, "controls = true")
    target = f"{site.url}api/ensembles/homes/booking?building=a"
    # As text/plain, this form's one field reads as the JSON of a booking.
    name = json.dumps(HOLIDAY).removesuffix("}") + ', "note": "'
    html = f"""<iframe src="{site.url}"></iframe>
        <form method="post" enctype="text/plain" action="{target}">
        <input name='{name}' value='"}}'><button>Send</button></form>"""
    attempts = """async ([url, body]) => {
        const json = {"Content-Type": "application/json"};
        await Promise.allSettled([
            fetch(url, {method: "POST", body, headers: json}),
            fetch(url, {method: "POST", body, headers: json, mode: "no-cors"}),
            fetch(url, {method: "POST", body: new Blob([body]), mode: "no-cors"}),
        ]);
    }"""
    with lone_home(site, probe), second_site(html) as url:
        tab, before = Tab(browser, url), site.api(WISHES)
        tab.page.evaluate(attempts, [target, json.dumps(HOLIDAY)])
        tab.page.evaluate(attempts, [target.replace("booking", "wishes"), '{"opt_out": true}'])
        assert any("frame-ancestors" in each for each in tab.errors)
        tab.page.get_by_role("button").click()
        tab.page.get_by_text("only heatflock's own page").wait_for()
        rebound = {
            "Host": f"other.example:{site.port}",
            "Origin": f"http://other.example:{site.port}",
        }
        assert post(site, "booking", HOLIDAY, **rebound)[0] == 403
        assert site.api(WISHES) == before
        assert post(site, "booking", HOLIDAY | {"end": "soon"})[0] == 400
        assert post(site, "booking", HOLIDAY)[0] == 200


def test_without_the_key_the_page_only_reads(mosquitto, probe, browser, tmp_path):
    site = Site(tmp_path, mosquitto.port)
    with lone_home(site, probe):
        assert post(site, "booking", HOLIDAY)[0] == 404
        assert post(site, "wishes", {"opt_out": True})[0] == 405
        probe.send("booking/homes/a", HOLIDAY)
        page = Tab(browser, site.url).page
        page.get_by_text("at least 8.0").wait_for()
        assert page.locator("#bookings button:visible, input:visible").count() == 0


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://pi.local:8770"}, 200),
        ({"Origin": "http://pi.local:8123"}, 403),
        ({"Origin": "http://pi.local"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
        ({"Origin": "http://other.example", "X-Forwarded-Host": "other.example"}, 403),
        ({"Origin": "http://heat.example:81", "Host": "127.0.0.1:8770"}, 200),
        ({"Origin": "http://heat.example:81", "Host": "heat.example"}, 200),
        ({"Origin": "http://heat.example:81", "Host": "heat.example:8770"}, 403),
        ({"Origin": "https://any.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://heat.example", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Content-Type": "text/plain; application/json"}, 415),
    ],
)
def test_whose_requests_may_change_something(headers, status):
    usual = {"Host": "pi.local:8770", "Content-Type": "application/json"}
    try:
        require_our_page(make_mocked_request("POST", "/", usual | headers), ["Heat.Example"])
    except web.HTTPException as refusal:
        found = refusal.status
    else:
        found = 200
    assert found == status
