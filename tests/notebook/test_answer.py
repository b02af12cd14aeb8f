import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from chargco_lib.notebook import Answer

ANSWER = Answer(expected=7.3, within=0.5, unit="EUR", hint="Mind the losses.")


def verdict(value, capsys):
    assert ANSWER.check(value) is None
    return ANSWER.accepts(value), capsys.readouterr().out


@pytest.mark.parametrize("value", [7.3, 6.81, 7.79, 7, np.int64(7), np.float32(7.3), Fraction(22, 3)])
def test_a_number_close_enough_is_right(value, capsys):
    assert verdict(value, capsys) == (True, "Right.\n")


@pytest.mark.parametrize("value", [6.79, 7.81, -7.3, 0, math.nan, math.inf, pytest.param(10**400, id="huge")])
def test_another_number_gets_the_hint(value, capsys):
    assert verdict(value, capsys) == (False, "Not yet. Mind the losses.\n")


def test_none_is_not_answered_yet(capsys):
    assert verdict(None, capsys) == (False, "Not answered yet. Give one number, in EUR.\n")


@pytest.mark.parametrize("value", ["7.3", (7, 3), [7.3], np.array([7.3, 1]), pd.Series([7.3]), 7.3j, pyo.Var(), sum])
def test_what_is_no_number_is_named(value, capsys):
    accepted, said = verdict(value, capsys)
    assert not accepted and type(value).__name__ in said and "one plain number, in EUR" in said


def test_showing_an_answer_does_not_give_it_away():
    assert "7.3" not in f"{ANSWER} {ANSWER!r}"
