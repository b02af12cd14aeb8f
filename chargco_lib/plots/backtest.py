"""A back-test, day by day and on average."""

import textwrap

import pandas as pd
from matplotlib.dates import DateFormatter, DayLocator, date2num
from matplotlib.figure import Figure

from chargco_lib.errors import InputError
from chargco_lib.plots.canvas import legend, panels, rival
from chargco_lib.trading.summary import reference_among, summarise


def plot_backtest(days: pd.DataFrame, *, reference: str | None = None) -> Figure:
    """Each day's profits, the lead of ``reference`` over each rival, and that lead's mean, as in ``summarise``."""
    if isinstance(days, pd.DataFrame) and days.empty:
        raise InputError('the back-test has no day to draw; its attrs["failed_days"] says why')
    if not isinstance(days, pd.DataFrame) or not {"date", "strategy", "profit_eur", "solver_gap_eur"} <= set(days):
        raise InputError("plot_backtest needs the table of days that backtest returns, or pandas.read_csv of days.csv")
    names = list(days["strategy"].unique())
    reference = reference_among(names, reference)
    rivals = [name for name in names if name != reference]
    profit = days.pivot(index="date", columns="strategy", values="profit_eur").rename(index=pd.Timestamp)
    failed = pd.to_datetime(list(days.attrs.get("failed_days", ())))
    dates = pd.date_range(min([*profit.index, *failed]), max([*profit.index, *failed]))
    profit = profit.reindex(dates)  # so that a missing day breaks the lines
    size = 5 if len(dates) <= 60 else 1.5
    styles = {name: rival(number, ms=size, lw=1.2) for number, name in enumerate(names)}

    fig, axes = panels(2.4 + 0.1 * len(names), *([2.0, 1.3 + 0.25 * len(rivals)] if rivals else []))
    keys = [axes[0].plot(dates, profit[name], label=str(name), **styles[name])[0] for name in names]
    shaded = [axes[0].axvspan(day - 0.5, day + 0.5, color="0.9", lw=0, label="Failed") for day in date2num(failed)]
    legend(axes[0], [*keys, *shaded[:1]])
    axes[0].set_ylabel("Profit (EUR)")
    for ax in axes[:2]:
        ax.xaxis.set_major_locator(DayLocator(interval=1 + len(dates) // 6))
        ax.xaxis.set_major_formatter(DateFormatter("%d %b\n%Y" if ax is axes[:2][-1] else "%d %b"))
        ax.set_xlim(date2num(dates[0]) - 0.5, date2num(dates[-1]) + 0.5)
    if not rivals:
        return fig

    _, daily, mean = axes
    mean.use_sticky_edges = False
    summary = summarise(days, reference).set_index("strategy")
    for y, name in enumerate(rivals):
        daily.plot(dates, profit[reference] - profit[name], **styles[name])
        row, gap_eur = summary.loc[name], summary.solver_gap_eur.loc[[name, reference]].max()
        band = mean.barh(y, 2 * gap_eur, 0.6, -gap_eur, color="0.85", lw=0, label="Within the solver's gap")
        (interval,) = mean.plot([row.low_eur, row.high_eur], [y, y], color="black", lw=1.5, label="95% interval")
        mean.plot(row.advantage_eur, y, **rival(names.index(name), ms=7, mfc=None))
    daily.axhline(0, color="black", lw=1)
    daily.set_ylabel("Lead over each\nrival (EUR)")
    mean.axvline(0, color="black", lw=1)
    mean.set_yticks(range(len(rivals)), [textwrap.fill(str(name), 18) for name in rivals], parse_math=False)
    mean.set_xlabel(textwrap.fill(f"Mean lead of {reference} (EUR a day)", 50), parse_math=False)
    mean.set_ylim(len(rivals) - 0.4, -0.6)
    legend(mean, [interval, band])
    return fig
