"""Whatever a release offered is still there: names, parameters, defaults, commands and flags."""

import json
from pathlib import Path

import interface
import pytest

import intersample as isa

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


def test_the_citation_and_the_record_of_the_interface_are_of_this_version():
    citation = Path(__file__).parents[1].joinpath("CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {isa.__version__}\n" in citation
    assert RELEASES[-1].stem == isa.__version__
