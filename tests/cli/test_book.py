import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from controller.base import InputError, rfc3339
from controller.cli.app import app
from controller.cli.local_times import LocalTimes
from tests.wire import daemon, write_config

NOW_S = datetime.fromisoformat("2027-03-27T19:00:00+01:00").timestamp()  # clocks change tonight
TIMES = LocalTimes(ZoneInfo("Europe/Brussels"), NOW_S)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("20:00", "2027-03-27T19:00:00Z"),
        ("7:30", "2027-03-28T05:30:00Z"),
        ("+90min", "2027-03-27T19:30:00Z"),
        ("2027-07-01", "2027-06-30T22:00:00Z"),
        ("2027-07-01 9:00", "2027-07-01T07:00:00Z"),
        ("2027-07-01T09:00Z", "2027-07-01T09:00:00Z"),
    ],
)
def test_times_are_local(text, meant):
    assert rfc3339(TIMES.read("--from", text, NOW_S)) == meant


@pytest.mark.parametrize("text", ["02:30", "25:00", "friday", "2027-02-30", ""])
def test_a_time_that_does_not_exist_is_refused(text):
    with pytest.raises(InputError, match="--from"):
        TIMES.read("--from", text, NOW_S)


def test_it_makes_lists_and_cancels(mosquitto, probe, tmp_path):
    def book(*arguments):
        run = CliRunner().invoke(app, ["book", *arguments, "--config", str(config)])
        return str(run.exception) if isinstance(run.exception, InputError) else run.output

    rest = '[ensembles.homes]\ntimezone = "America/New_York"'
    config = write_config(tmp_path, mosquitto.port, rest=rest)
    assert "is offline" in book("a", "--cancel", "ski")
    with daemon(config):
        probe.wait_online()
        early = book("a", "--id", "early", "--from", "2100-01-01", "--until", "+1d", "--min", "12")
        assert "only the first plan will show" in early
        book("a", "--cancel", "early")
        probe.slot(0)
        probe.status(lambda status: status["slots"])
        ski = "ski, from Mon 2025-01-06 09:00 EST until Mon 2025-01-13 09:00 EST: at least 12 °C\n"
        said = book("a", "--from", "9:00", "--until", "+7d", "--min", "12", "--id", "ski")
        assert said == f"{ski}It is booked.\n"
        assert book() == f"a: {ski}"
        later = ski.replace("Mon 2025-01-13 09:00", "Tue 2025-01-14 18:00")
        assert book("a", "--id", "ski", "--until", "2025-01-14 18:00").startswith(later)
        assert book("a", "--id", "ski", "--min", "14").startswith(later.replace("12 °", "14 °"))
        assert "at least 14 °C" in book("a", "--id", "ski", "--max", "21")
        assert "no such booking to change" in book("a", "--id", "skii", "--min", "14")
        assert "18:00 EST is not after Mon" in book("a", "--id", "ski", "--from", "2025-01-20")
        assert "2024-01-14 00:00 EST is past" in book("a", "--id", "ski", "--until", "2024-01-14")
        assert book("a", "--cancel", "skii") == "It was not booked.\nIts bookings are: ski.\n"
        assert "have reported are: a, b." in book("c", "--until", "+1h", "--min", "12")
        book("c", "--id", "gone", "--from", "2025-01-01", "--until", "2025-01-09", "--min", "12")
        begun = "from Wed 2025-01-01 00:00 EST until Mon 2025-01-06 19:00 EST"
        assert begun in book("c", "--id", "gone", "--until", "+1d")
        assert "can only be at about 6" in book("b", "--until", "+1h", "--min", "78F")
        assert "hot water is not steered" in book("a", "--until", "+1h", "--tank", "50")
        assert "write 55F" in book("a", "--until", "+1h", "--min", "55")
        assert book("a", "--cancel", "ski") == "It is cancelled.\n"
        assert book("a") == "Nothing is booked.\n"


def test_the_clients_own_log_stays_off_the_terminal():
    code = "import logging, controller.daemon.probes; logging.getLogger('mqtt').error('closed')"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    )
