"""All that a release offered is still there. Each list was made by running that release."""

import json

import pytest

from tests.project import surface
from tests.servers import ROOT

RELEASES = "9dca34b", "c063e71"


def released(commit, part):
    return set(json.loads((ROOT / f"tests/stored/surface-{commit}.json").read_text())[part])


@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("part", ["command_line", "configuration", "solver"])
def test_every_command_option_key_and_argument_is_still_there(commit, part):
    assert released(commit, part) - getattr(surface, part)() == set()


@pytest.mark.parametrize("commit", RELEASES)
def test_every_topic_and_measurement_is_still_there(mosquitto, influxd, tmp_path, commit):
    offered = surface.on_the_wire(mosquitto, influxd, tmp_path, whole_homes=commit != RELEASES[0])
    assert released(commit, "on_the_wire") - offered == set()
