"""A real Prometheus, on the shipped files, watches a real daemon."""

import re

from tests.daemon.test_monitoring import GROUP
from tests.daemon.test_page import PRICES, Site
from tests.project.test_alerts import FOLDER, RULES, promtool
from tests.servers import Prometheus, eventually
from tests.wire import T0


def hurried(folder, site):
    """The shipped files, with the password switched on and without their waits."""
    config = (FOLDER / "prometheus.yml").read_text().replace("# basic_auth", "basic_auth")
    config = config.replace("8770", str(site.port)).replace("30s", "1s")
    (folder / "prometheus.yml").write_text(config)
    (folder / RULES.name).write_text(re.sub(r"for: \w+", "for: 0s", RULES.read_text()))
    (folder / "heatflock-password").write_text("sesame\n")
    return folder


def test_alerts_fire_and_clear_as_the_daemon_fares(mosquitto, probe, tmp_path):
    site = Site(tmp_path, mosquitto.port, web="password = 'sesame'")

    def slot(number, **cottage):
        probe.report("cottage", T0 + 900 * number, **cottage)
        probe.slot(number, ["barn"])

    def comes_to(*alerts):
        def firing():
            found = prometheus.series('ALERTS{alertstate="firing"}')
            return {(each["alertname"], each.get("problem") or each.get("fault")) for each in found}

        eventually(lambda: firing() == set(alerts), 60)

    with Prometheus(hurried(tmp_path, site)) as prometheus:
        comes_to(("HeatflockDown", None))
        with site.running():
            probe.wait_online()
            probe.send("prices", PRICES)
            for number in range(6):
                slot(number, indoor_c=18.5 - number / 10, power_kw=0)
            comes_to(("HeatflockHomeUnwell", "cold"), ("HeatflockHomeUnwell", "no_power"))
            slot(6, indoor_c=20.0, power_kw=2)
            comes_to()
            # A rule on a misspelt name would never fire.
            for name in set(re.findall(r"heatflock_\w+", RULES.read_text())):
                assert prometheus.series(f"last_over_time({name}[10m])"), name
            mosquitto.stop()
            comes_to(("HeatflockUnhealthy", "broker"))
            mosquitto.start()
            comes_to()
        comes_to(("HeatflockDown", None))


def test_promtool_passes_the_metrics(mosquitto, influxd, probe, tmp_path):
    influx = f"[influx]\nurl = '{influxd.url}'\napi = 'v1'"
    site = Site(tmp_path, mosquitto.port, web=GROUP + influx)
    with site.running():
        probe.wait_online()
        probe.send("prices", PRICES)
        for number in range(6):
            probe.report("cottage", T0 + 900 * number, indoor_c=18.5 - number / 10, power_kw=0)
            probe.slot(number)
        probe.status(lambda status: status["slots"] == 6)
        text = site.ask("/metrics")[1]
    assert "heatflock_homes_unwell" in text
    promtool("check", "metrics", input=text)
