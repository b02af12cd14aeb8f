"""The switches of the L-shaped loop."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Ingredients:
    """Which improvements the L-shaped loop uses. With all off, it is textbook Benders.

    The first four are the paper's (section IV-C); the rest are ours. With all on, our first-order method does the
    work, and the L-shaped loop takes over only if the gap levels off.

    Attributes:
        warm_start: The master starts from its previous solution.
        relax_balance: Relaxations (25) and (30) in place of feasibility cuts, with one device schedule in the master.
        valid_inequality: Inequality (31) is in the master from the start. A case that allows surplus has (31) as a
            rule, so without this switch the subproblems still enforce it there.
        disaggregate: A cut for each day-ahead scenario, (32).
        mean_price_start: Begin at the plan for mean prices.
        stabilise: Take cuts between the best point so far and the master's proposal.
        relax_master: Work on the master's LP relaxation, and branch only if the gap needs it.
        first_order: Solve the subproblems with the Numba kernel, and with HiGHS only for the last digits.
        drift: Let that kernel move the loads and the day-ahead volumes too, so that it picks the cut point. With
            ``relax_master``, its newest prices then give the bound, quarter by quarter, until the gap levels off.
        search_segments: With ``drift``, for a gap under 0.1%: from the third iteration on, try several choices of
            demand segments, and bound the profit by all their prices together.
    """

    warm_start: bool = False
    relax_balance: bool = False
    valid_inequality: bool = False
    disaggregate: bool = False
    mean_price_start: bool = False
    stabilise: bool = False
    relax_master: bool = False
    first_order: bool = False
    drift: bool = False
    search_segments: bool = False

    @classmethod
    def paper(cls) -> "Ingredients":
        """The four improvements of the paper's ILSD. The revenue model stays ours unless ``solve`` is given another."""
        return cls(warm_start=True, relax_balance=True, valid_inequality=True, disaggregate=True)

    @classmethod
    def all(cls) -> "Ingredients":
        """The paper's four improvements and ours: the default of the method ``ilsd``."""
        return cls(**dict.fromkeys(cls.__dataclass_fields__, True))
