"""Tanks and caps on the wire: the daemon as a process, against a real Mosquitto."""

import pytest

from tests.wire import T0, daemon, prices_message, write_config

DEAR_NOW = [900] * 3 + [50] * 45


def test_a_tank_is_commanded_as_the_contract_says_and_its_silence_shows(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port, rest="[ensembles.homes.hot_water]")):
        probe.wait_online()
        probe.send("prices", prices_message(T0, DEAR_NOW))
        probe.report("a", T0, tank_c=46, hot_water_kw=0)
        probe.report("b", T0)
        probe.tick(T0)
        tank = probe.wait("command/homes/a")["hot_water"]
        assert tank.pop("probabilities") == pytest.approx(
            {"coast": 1, "normal": 0, "boost": 0}, abs=0.01
        )
        assert 42 <= tank.pop("setpoint_c") < 50
        assert tank == {"mode": "coast", "reason": "plan"}
        assert "hot_water" not in probe.wait("command/homes/b")
        assert probe.status(lambda status: status["slots"] == 1)["state"] == "ok"

        for number in range(1, 6):
            probe.slot(number)
        tank = probe.bodies("command/homes/a")[-1]["hot_water"]
        assert (tank["setpoint_c"], tank["reason"]) == (50, "stale")
        status = probe.status(lambda status: status["slots"] == 6)
        assert (status["state"], status["problems"][0]["detail"]) == (
            "hot_water",
            "silent tanks: 1 ('a')",
        )


def test_the_status_names_a_home_that_heating_keeps_over_its_cap(mosquitto, probe, tmp_path):
    with daemon(write_config(tmp_path, mosquitto.port, rest="[ensembles.homes]\nhome_max_kw = 4")):
        probe.wait_online()
        probe.send("prices", prices_message(T0, DEAR_NOW))
        for number in range(5):
            for home, grid_kw in ("heating", 4.5), ("oven", 7), ("under", 3.5):
                probe.report(home, T0 + 900 * number, grid_kw=grid_kw)
            probe.tick(T0 + 900 * number)
        status = probe.status(lambda status: status["slots"] == 5)
        assert status["state"] == "home_max"
        assert status["ensembles"]["homes"]["over_home_max"] == ["heating"]
