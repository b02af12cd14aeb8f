"""What a user may state about a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

from chargco_lib.files.advice import require_choice
from chargco_lib.files.intervals import Edge
from chargco_lib.files.stamps import DateOrder
from chargco_lib.files.units import EUR_MWH_IN


@dataclass(frozen=True)
class Options:
    """The parameters of `read_prices`, `read_energy` and `fit_demand`, which explain them."""

    series: str | None = None
    timezone: str | None = None
    stamps: Edge | None = None
    time_column: str | None = None
    unit: str | None = None
    date_order: DateOrder | None = None
    wall_clock: bool = False
    columns: Mapping[str, str] | None = None
    interval_minutes: int | None = None
    missing: str | None = None
    repeated: str | None = None

    def __post_init__(self) -> None:
        require_choice("interval_minutes", self.interval_minutes, (15, 30, 60))
        require_choice("missing", self.missing, ("zero", "skip"))
        require_choice("repeated", self.repeated, ("sum", "mean"))
        require_choice("stamps", self.stamps, get_args(Edge))
        require_choice("unit", self.unit, EUR_MWH_IN)
        require_choice("date_order", self.date_order, get_args(DateOrder))
