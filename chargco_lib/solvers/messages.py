"""What the master and the subproblems say to each other. Loads are in kWh, hydrogen included."""

from dataclasses import dataclass
from typing import Protocol

from chargco_lib.arrays import Floats
from chargco_lib.case.segments import Segment
from chargco_lib.solvers.recovery.recover import Guess


@dataclass(frozen=True, eq=False)
class Point:
    """A first-stage decision. ``segments`` lists the demand segments chosen, once the master branches on them."""

    loads: Floats  # side, quarter
    day_ahead_kwh: Floats  # day-ahead scenario, quarter
    revenue_eur: float = 0.0  # by the master's model
    segments: tuple[Segment, ...] | None = None

    def towards(self, other: "Point", weight: float) -> "Point":
        return Point(
            self.loads + weight * (other.loads - self.loads),
            self.day_ahead_kwh + weight * (other.day_ahead_kwh - self.day_ahead_kwh),
            self.revenue_eur + weight * (other.revenue_eur - self.revenue_eur),
            other.segments,
        )


@dataclass(frozen=True, eq=False)
class Cut:
    """A plane under one day-ahead scenario's second-stage cost; or, as a feasibility cut, one that must be <= 0."""

    constant: float
    load_slope: Floats
    delivery_slope: Floats
    is_feasibility: bool = False

    def at(self, loads: Floats, day_ahead_kwh: Floats) -> float:
        return float(self.constant + (self.load_slope * loads).sum() + self.delivery_slope @ day_ahead_kwh)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A cut for each day-ahead scenario and, if all were feasible, a guess at the whole plan."""

    cuts: list[Cut]
    guess: Guess | None


class Subproblems(Protocol):
    """All the subproblems (22), behind one call."""

    def evaluate(self, point: Point, surplus_eur_kwh: float) -> Evaluation: ...
