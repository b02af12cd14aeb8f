"""What a plan earns on any scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from chargco_lib.arrays import Floats
from chargco_lib.case.case import Case
from chargco_lib.case.tree import ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.plan.plan import Plan
from chargco_lib.progress import someone_is_watching
from chargco_lib.trading.accounts import Purchases, account, with_margin
from chargco_lib.trading.day import after_day_ahead, on_same_steps, plan_intraday
from chargco_lib.trading.settlement import Operation, with_tree
from chargco_lib.trading.submitted import Curves, read_commitments


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's expected profit, and a row of accounts for each scenario, with its names and its probability."""

    profit_eur: float
    by_scenario: pd.DataFrame = field(repr=False)


def evaluate(
    case: Case, plan: Plan, scenarios: ScenarioTree | None = None, *, margin_eur_mwh: float | None = None
) -> Evaluation:
    """Keep a plan's tariffs and day-ahead curves, and take them through each scenario as the back-test takes a day.

    The intraday curves and the devices follow the case's rules: an extension's constraints on them do not carry over.
    A site's devices know each scenario's load and sun in advance, as in the model. In a back-test they do not.

    Args:
        case: The station, and what the company believes. The intraday curves are chosen on this case's tree, once for
            each set of day-ahead prices, and never on the intraday prices of ``scenarios``.
        plan: Any plan that the station can honour. It may come from another tree and other price steps.
        scenarios: The prices to score it on. By default, the case's own. They need a site's load and sun too,
            unless those are certain.
        margin_eur_mwh: How much worse than both auctions a shortfall or a surplus is priced. By default the
            case's, or 25.

    Raises:
        InputError: The plan does not fit the case's day, demand or grid limit, or rests on an extension's extras.
    """
    return next(evaluations(case, plan, [case.scenarios if scenarios is None else scenarios], margin_eur_mwh))


def evaluations(
    case: Case, plan: Plan, trees: Sequence[ScenarioTree], margin_eur_mwh: float | None
) -> Iterator[Evaluation]:
    """``evaluate`` on each tree. Day-ahead prices that recur keep their intraday curves."""
    case, margin = with_margin(case, margin_eur_mwh)
    for tree in trees:
        require_same_day(case, tree)
    first = read_commitments(case, plan)

    @cache
    def intraday_bids(*day_ahead_eur_mwh: float) -> tuple[Floats, Curves]:
        cleared = np.array(day_ahead_eur_mwh)
        volumes_kwh = first.day_ahead.bought_kwh(cleared)
        return plan_intraday(after_day_ahead(case, cleared), first.loads, volumes_kwh, margin, quick=True)

    def family(scored: Case, parent: int) -> list[dict[str, object]]:
        tree, rows = scored.scenarios, []
        day_ahead, children = tree.day_ahead.eur_mwh[parent], tree.children[parent]
        delivery_kwh, curves = intraday_bids(*day_ahead)
        real = with_tree(scored, tree.following(day_ahead, children))
        # A site's LP is kept from leaf to leaf, for speed. Any other starts afresh, to break ties as `settle` does.
        kept = Operation(real, first.loads) if tree.site_kwh else None
        for row, intraday in enumerate(real.scenarios.intraday.eur_mwh):
            bought, prices = Purchases(first.loads, delivery_kwh, curves.bought_kwh(intraday)), (day_ahead, intraday)
            flows = (kept or Operation(real, first.loads)).best(bought.kwh, prices, margin, [row])
            accounts = account(real, bought, prices, margin, flows, revenue_eur=first.revenue_eur)
            leaf = {
                "day_ahead_scenario": tree.day_ahead.names[parent],
                "intraday_scenario": tree.intraday.names[children[row]],
            }
            rows.append(leaf | {"profit_eur": accounts.profit_eur} | asdict(accounts))
        return rows

    for tree in trees:
        scored, count = on_same_steps(case, tree), len(tree.day_ahead)
        families = Parallel(-1, "threading", return_as="generator")(delayed(family)(scored, d) for d in range(count))
        bar = tqdm(families, "Day-ahead scenarios", count, delay=5, leave=False, disable=not someone_is_watching())
        table = pd.DataFrame([row for rows in bar for row in rows])
        table.insert(2, "probability", tree.leaf_probability)
        yield Evaluation(float(tree.leaf_probability @ table["profit_eur"]), table)


def require_same_day(case: Case, tree: ScenarioTree) -> None:
    if not isinstance(tree, ScenarioTree):
        raise InputError(f"the scenarios must be a ScenarioTree, not a {type(tree).__name__}")
    if (tree.periods, tree.quarters) != (case.scenarios.periods, case.scenarios.quarters):
        raise InputError(
            f"the scenarios have {tree.periods} day-ahead and {tree.quarters} intraday prices a day, "
            f"but the case has {case.scenarios.periods} and {case.scenarios.quarters}"
        )
