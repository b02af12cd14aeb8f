"""A program written against any release still runs.

``released/names_COMMIT.json`` holds what ``describe`` gave, in that release, for its public names and for every name
that its chapters import, with their public members. ``commands_COMMIT.json`` holds what ``describe_commands`` gave.
Never regenerate one to make this test pass.
"""

import dataclasses
import inspect
import json
import pkgutil
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from chargco_lib import fit_demand
from chargco_lib.cli import _build_parser


def released(kind):
    files = sorted(Path(__file__).with_name("released").glob(f"{kind}_*.json"))
    return [
        pytest.param(name, description, id=f"{file.stem}-{name}")
        for file in files
        for name, description in json.loads(file.read_text(encoding="utf-8")).items()
    ]


# The defaults that are spelled otherwise now. None is still Europe/Berlin, unless the file names its own place,
# which the first release overlooked. The last test holds it to that.
RESPELLED = {("chargco_lib:fit_demand", "timezone='Europe/Berlin'"): "timezone=None"}
RESPELLED |= {("chargco_lib:Case", "demand"): "demand=()"}  # it was required, so every released call gives it
# None is still 25, unless the case has a margin of its own, which no released case can have.
MARGIN = {"margin_eur_mwh=25.0": "margin_eur_mwh=None"}
RESPELLED_FLAGS = {("orders --margin", "25.0"): "None"}
Parameter = inspect.Parameter


def default_text(value):
    # A record of defaults may gain a field. Its released fields have their own entry.
    is_plain_record = dataclasses.is_dataclass(value) and value == type(value)()
    return f"{type(value).__name__}()" if is_plain_record else repr(value)


def describe(thing):
    """Its parameters, each as "name" or "name=default", and with "*" before the keyword-only ones."""
    if not callable(thing) or inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return None
    parts = []
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.kind is Parameter.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is Parameter.empty else f"={default_text(parameter.default)}"
        parts.append(f"{stars}{parameter.name}{default}")
        if parameter.kind is Parameter.POSITIONAL_ONLY:
            parts.append("/")
    return parts


def breaks(then, now):
    """Why a call that the released parameters took would now fail, or mean something else."""
    positional = then[: then.index("*")] if "*" in then else then
    faults = [f"lost {part}" for part in then if part not in [*now, "*", "/"]]
    faults += [f"needs {part}" for part in now if part not in then and "=" not in part and part[0] != "*"]
    return faults or ([] if now[: len(positional)] == positional else ["changed its positional parameters"])


def describe_commands():
    """Each flag and positional argument of each command: its default, its choices, and whether it is required."""
    commands = next(action for action in _build_parser()._actions if action.choices).choices
    return {
        f"{command} {flag}": {
            "default": repr(action.default),
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
        if action.dest != "help"
    }


@pytest.mark.parametrize(("flag", "then"), released("commands"))
def test_a_released_flag_keeps_its_default_and_its_choices(flag, then):
    now = describe_commands()[flag]
    assert now["default"] == RESPELLED_FLAGS.get((flag, then["default"]), then["default"])
    assert now["required"] <= then["required"]
    assert now["choices"] is None or then["choices"] and set(then["choices"]) <= set(now["choices"])


def test_no_released_command_needs_a_new_argument():
    flags = {case.values[0] for case in released("commands")}
    commands = {flag.split()[0] for flag in flags}
    needed = {flag for flag, now in describe_commands().items() if now["required"] and flag.split()[0] in commands}
    assert needed <= flags


@pytest.mark.parametrize(("name", "parameters"), released("names"))
def test_a_released_name_takes_its_released_parameters(name, parameters):
    if name.startswith("chargco_lib.scenarios.training") and not find_spec("tensorflow"):
        pytest.skip("TensorFlow is not installed")
    thing = pkgutil.resolve_name(name)
    if parameters is not None:
        now = describe(thing)
        parameters = [MARGIN[part] if MARGIN.get(part) in now else part for part in parameters]
        assert breaks([RESPELLED.get((name, part), part) for part in parameters], now) == []


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda case, seed=0, *, gap=0.01: 0, False),
        (lambda case, seed=0, gap=0.01, *, extend=None: 0, False),
        (lambda case, seed=0, *, gap=0.02: 0, True),
        (lambda case, seed=0: 0, True),
        (lambda case, seed=0, *, gap=0.01, extend: 0, True),
        (lambda case, *, seed=0, gap=0.01: 0, True),
        (lambda case, extend=None, seed=0, *, gap=0.01: 0, True),
        (lambda case, /, seed=0, *, gap=0.01: 0, True),
    ],
)
def test_only_an_optional_addition_is_no_break(function, is_broken):
    assert bool(breaks(["case", "seed=0", "*", "gap=0.01"], describe(function))) is is_broken


@pytest.mark.parametrize(("clock", "hour_at_midnight"), [("", 0), ("Z", 23), ("-08:00", 15), (" CET", 0), (" EET", 0)])
def test_demand_is_still_on_the_released_clock_by_default(clock, hour_at_midnight):
    """As in the first release, a stamp with an offset moves to Berlin, and any other stays as it is written."""
    stamps = [f"2024-01-10 {hour:02}:00{clock}" for hour in range(24)]
    sales = pd.DataFrame({"timestamp": stamps, "product": "electricity", "price": 0.4, "load": range(0, 96, 4)})
    with pytest.warns(UserWarning, match="only one price"):
        assert fit_demand(sales).segments[0].intercept == hour_at_midnight
