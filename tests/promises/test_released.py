"""The first promise: a program written against a release keeps working, and a published rule keeps its answers."""

import json

import pytest
import typer.main
from helpers import ROOT
from promises import studies

from simpy_select.cli.commands import app

RELEASED = json.loads((ROOT / "tests" / "data" / "released.json").read_text("utf-8"))


def test_published_rules_decide_as_released():
    found = studies.published()
    assert found.keys() == RELEASED["studies"].keys()
    for name, expected in RELEASED["studies"].items():
        means = {"means": pytest.approx(expected["means"])} if "means" in expected else {}
        assert found[name] == expected | means, name


def test_released_names_and_arguments_remain():
    found = studies.interface()
    for name, released in RELEASED["interface"].items():
        assert name in found
        if released is not None:
            kept = {argument[0] for argument in released}
            assert [argument for argument in found[name] if argument[0] in kept] == released, name
            added = [argument for argument in found[name] if argument[0] not in kept]
            assert all(kind == "KEYWORD_ONLY" and default != "required" for _, kind, default in added), name


def test_released_flags_remain():
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}
