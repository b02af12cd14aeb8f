"""The number that an exercise asks for, against which a student checks their own."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

_NUMBER = int | float | Fraction | np.integer | np.floating


@dataclass(frozen=True, kw_only=True, repr=False)  # a repr would give the number away
class Answer:
    """Any number ``within`` that distance of ``expected`` is right. ``hint`` is shown after a wrong one."""

    expected: float
    within: float
    unit: str = ""
    hint: str = ""

    def accepts(self, value: object) -> bool:
        """Whether ``value`` is a number, and close enough."""
        low, high = self.expected - self.within, self.expected + self.within
        return isinstance(value, _NUMBER) and bool(low <= value <= high)

    def check(self, value: object) -> None:
        """Print whether ``value`` is right. ``None`` means not answered yet. Never raises, so the notebook runs on."""
        in_unit = f", in {self.unit}" if self.unit else ""
        if value is None:
            print(f"Not answered yet. Give one number{in_unit}.")
        elif not isinstance(value, _NUMBER):
            print(
                f"That is of type {type(value).__name__}. Give one plain number{in_unit}, with no quotes or brackets."
            )
        elif self.accepts(value):
            print("Right.")
        else:
            print(f"Not yet. {self.hint}".rstrip())
