"""Trees drawn at random, and how far they show a plan to be from the best (Mak, Morton and Wood, 1999)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
import pandas as pd
from scipy import stats

from chargco_lib.arrays import Floats, Integers
from chargco_lib.case.case import Case
from chargco_lib.case.station import require_number
from chargco_lib.case.tree import Scenarios, ScenarioTree
from chargco_lib.errors import InputError
from chargco_lib.evaluation.evaluate import evaluations, require_same_day
from chargco_lib.plan.plan import Plan
from chargco_lib.scenarios.build import check_tree_options
from chargco_lib.scenarios.days import PriceDays, by_quarter
from chargco_lib.scenarios.gan import PriceGAN
from chargco_lib.trading.accounts import with_margin
from chargco_lib.trading.day import on_same_steps, solve_quietly

_GENERATED_DAYS = 5000


def sample_trees(
    source: ScenarioTree | PriceDays | PriceGAN,
    number: int,
    *,
    count: tuple[int, int] = (10, 10),
    tree: str | None = None,
    seed: int = 0,
) -> list[ScenarioTree]:
    """``number`` trees, each of ``count`` = (day-ahead, intraday) independent draws with replacement, not reduced.

    A scenario that is drawn twice appears once, with twice the probability. A ``ScenarioTree`` is sampled by its own
    probabilities, and keeps its kind and any load and sun.
    From days or a GAN, ``tree`` is ``"independent"`` by default. In a
    ``"conditional"`` one, each day-ahead scenario draws its spreads from the √n of the n days that are most like it.
    The same ``seed`` gives the same trees, so test a plan with another seed than the one that it was made with.
    """
    check_tree_options(count, tree or "independent", seed)
    if isinstance(count, str) or not isinstance(number, Integral) or number < 1:
        raise InputError(f"sampling needs a whole number of trees and a count of two, not {number!r} and {count!r}")
    if not isinstance(source, ScenarioTree | PriceDays | PriceGAN):
        raise InputError(f"the source must be a ScenarioTree, PriceDays or PriceGAN, not a {type(source).__name__}")
    if isinstance(source, ScenarioTree):
        kind = "independent" if source.intraday.parents is None else "conditional"
        if tree not in (None, kind):
            raise InputError(f"the source is a tree, so its samples are {kind} like itself")
        tree = kind
    return [_sample(source, count, tree == "conditional", rng) for rng in np.random.default_rng(seed).spawn(number)]


def _sample(
    source: ScenarioTree | PriceDays | PriceGAN, count: tuple[int, int], conditional: bool, rng: np.random.Generator
) -> ScenarioTree:
    pool = source.sample(_GENERATED_DAYS, seed=int(rng.integers(2**32))) if isinstance(source, PriceGAN) else source

    def draw(probability: Floats, draws: int) -> tuple[Integers, Floats]:
        times = rng.multinomial(draws, probability / probability.sum())
        return np.flatnonzero(times), times[times > 0] / draws

    def follow(row: int) -> dict[str, Floats]:
        if isinstance(pool, ScenarioTree):
            family = pool.following(pool.day_ahead.eur_mwh[row], pool.children[row])
            rows, odds = {"eur_mwh": family.intraday.eur_mwh, **family.site_kwh}, family.intraday.probability
        else:
            rows = {"eur_mwh": _with_nearby_spreads(pool, row) if conditional else pool.intraday}
            odds = np.ones(len(rows["eur_mwh"]))
        picked, probability = draw(odds, count[1])
        return {name: values[picked] for name, values in rows.items()} | {"probability": probability}

    first = pool.day_ahead if isinstance(pool, ScenarioTree) else Scenarios(pool.day_ahead)
    rows, probability = draw(first.probability, count[0])
    day_ahead = Scenarios(first.eur_mwh[rows], probability, [first.names[row] for row in rows])
    families = [follow(row) for row in (rows if conditional else [0])]
    drawn = {name: np.concatenate([family[name] for family in families]) for name in families[0]}
    sizes = [len(family["probability"]) for family in families]
    parents = np.repeat(day_ahead.names, sizes).tolist() if conditional else None
    return ScenarioTree(day_ahead, Scenarios(drawn.pop("eur_mwh"), drawn.pop("probability"), parents=parents), **drawn)


def _with_nearby_spreads(days: PriceDays, row: int) -> Floats:
    by_likeness = np.argsort(np.linalg.norm(days.day_ahead - days.day_ahead[row], axis=1), kind="stable")
    return by_quarter(days.day_ahead[row]) + days[by_likeness[: round(len(days) ** 0.5)]].spread


@dataclass(frozen=True, eq=False)
class OptimalityGap:
    """A confidence interval (0, high) for what the best plan earns more. ``by_tree`` has the figures behind it."""

    interval_eur: tuple[float, float]
    confidence: float
    by_tree: pd.DataFrame = field(repr=False)


def optimality_gap(
    case: Case,
    plan: Plan,
    trees: Iterable[ScenarioTree],
    *,
    confidence: float = 0.95,
    gap_eur: float = 1.0,
    time_limit_s: float | None = 60,
    margin_eur_mwh: float | None = None,
) -> OptimalityGap:
    """How far a plan may be from the best one on the whole distribution that the ``trees`` were drawn from.

    On each tree, the plan's profit by ``evaluate`` is subtracted from the bound of a solve to ``gap_eur``, or for
    ``time_limit_s``. The interval ends at Student's one-sided limit for the mean of these differences.

    It assumes unreduced samples, as from ``sample_trees``, independent of each other and of the case's own tree, and
    enough of them for that mean to be about normal. "The best" is the model's: on the case's price steps, and with
    imbalance only if the case has a margin. Small trees and loose solves raise the limit, since each bound is
    fitted to its own tree.
    """
    require_number("the confidence", confidence, 0.5, 0.9999)
    samples = list(trees) if isinstance(trees, Iterable) else []
    for tree in samples:
        require_same_day(case, tree)
    if len(samples) < 2 or len({case.scenarios, *samples}) <= len(samples):
        raise InputError("an interval needs two or more trees, each drawn afresh, and none of them the case's own")
    profit = np.array([scored.profit_eur for scored in evaluations(case, plan, samples, margin_eur_mwh)])
    case = with_margin(case, margin_eur_mwh)[0]
    solved = (solve_quietly(on_same_steps(case, tree), gap_eur=gap_eur, time_limit_s=time_limit_s) for tree in samples)
    bound = np.array([result.upper_bound_eur for result in solved])
    gaps = bound - profit
    high_eur = gaps.mean() + stats.t.ppf(confidence, len(gaps) - 1) * stats.sem(gaps)
    table = pd.DataFrame({"profit_eur": profit, "upper_bound_eur": bound, "gap_eur": gaps})
    return OptimalityGap((0.0, max(float(high_eur), 0.0)), confidence, table)
