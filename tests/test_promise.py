"""Whatever a release offered is still there: names, parameters, defaults, commands and flags."""

import json
from pathlib import Path

import interface
import pytest

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_call_still_works(release):
    today = dict(interface.names())
    for name, released in json.loads(release.read_text(encoding="utf-8"))["names"].items():
        assert name in today
        for parameter, promised in released.items():
            assert promised.items() <= today[name].get(parameter, {}).items(), (name, parameter)
        for parameter in today[name].keys() - released.keys() if released else ():
            assert "default" in today[name][parameter], (name, parameter)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_command_still_has_its_flags(release):
    today = dict(interface.commands())
    for name, flags in json.loads(release.read_text(encoding="utf-8"))["commands"].items():
        assert flags.items() <= today[name].items(), name
