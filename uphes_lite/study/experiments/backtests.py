"""A year of bidding in many ways, for the notebook on unknown prices and for docs/backtests.md."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._support.files import fingerprint, read_record, write_record, write_text
from ..._support.parallel import progress, spread
from ...errors import InputError
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ...tool import bidding
from ...tool.bidding.exchange import Exchange
from ...tool.inputs.plant_file import read_plant
from ...tool.inputs.price_file import read_prices
from ...tool.planning import plan_days
from ...tool.reporting import day_table
from ..benchmark.differences import gain_text
from ..formats import markdown
from ..stored.fetched import PRICES_URL, SOURCES, belgium, table_path, two_years
from ..stored.folder import Folder

PLANTS = ("mine", "two_units")
PROFILES = (1, 3, 8, 24)
LOSSES = ("squared", "spo+")
_SEEDS = range(1, 9)
PUBLISHED = {"LEAR": "LEAR Ensemble", "DNN": "DNN Ensemble"}  # columns of the epftoolbox file
CAPS = Exchange(max_buy=300.0, min_sell=0.0)  # chosen on Belgium's 2024
_TABLES = re.compile(r"(?<=<!-- tables -->\n).*(?=<!-- /tables -->)", re.DOTALL)


class Strategy(NamedTuple):
    plant: str
    forecast: str  # "known" for the real prices, and a loss for a model that is trained once
    profiles: int = 0  # 0 is one plan at any price
    horizon: int = 1
    seed: int = 0
    groups: int = 0  # of up to `profiles` blocks; 0 for bids of whole days
    capped: int = 0  # 1 if the bids keep to `CAPS`


def _runs(own: Sequence[str]) -> list[Strategy]:
    """The slowest first, so that the workers finish together."""
    ways: list[tuple[Any, ...]] = [("ridge", 24, horizon, 0, 4) for horizon in (1, 2)]
    ways += [("ridge", 24, 1, 0, 4, 1)]
    ways += [*product(("ridge", *own), PROFILES[::-1]), ("ridge", 24, 2)]
    ways += [(loss, 0, 1, seed) for loss in LOSSES[::-1] for seed in _SEEDS]
    ways += [(name,) for name in ("yesterday", "mean", "ridge", *own, "known")]
    ways += [("ridge", 0, 2), ("known", 0, 2)]
    return [Strategy(plant, *way) for way in ways for plant in PLANTS]


def _start(plant: tuple[Plant, Rules], days: Sequence[Day], first: str, seed: int) -> np.ndarray:
    """The weights for squared error, which are the same for every plant. SPO+ starts from them."""
    from . import focused  # loads torch

    before = next(day for day in days if day.date >= first)
    return focused.train(focused.Market(*plant), days, before, "squared", seed)


def one_run(
    plants: Mapping[str, tuple[Plant, Rules]], days: Sequence[Day], first: str,
    own: Mapping[str, Sequence[Day]], run: Strategy, starts: Mapping[int, np.ndarray] | None = None,
) -> dict[str, Any]:  # fmt: skip
    """A row of results: the run, its forecast's mean absolute error, and each day's profit."""
    (plant, rules), tested = plants[run.plant], [day for day in days if day.date >= first]
    forecast: Any = own.get(run.forecast, run.forecast)
    if run.forecast in LOSSES:
        from . import focused  # loads torch

        weights = starts[run.seed] if starts else _start((plant, rules), days, first, run.seed)
        if run.forecast == "spo+":
            market = focused.Market(plant, rules)
            weights = focused.train(market, days, tested[0], market.spo_plus, run.seed, weights)
        forecast = focused.forecasts(days, tested[0], weights)
    more: dict[str, float] = {}
    if run.forecast == "known":
        table = day_table(plant, plan_days(plant, rules, tested, horizon=run.horizon))
        table["error_eur_mwh"] = 0.0
    else:
        how = {"profiles": run.profiles or None, "horizon": run.horizon, "forecast": forecast}
        how |= {"groups": run.groups or None, "exchange": CAPS if run.capped else None}
        result = bidding.backtest(plant, rules, days, first, **how)
        # As for known prices, water that is missing when the year ends is charged.
        table = day_table(plant, result.outcomes)
        table["error_eur_mwh"] = result.table()["error_eur_mwh"]
        if run.capped:
            more = {"bought_back_days": sum(day.trades is not None for day in result.outcomes)}
        elif run.groups:
            short = result.days().eval("same_water_eur - profit_eur")
            more = {"same_water_eur": (table["profit_eur"] + short).mean()}
            more |= {"rejection_eur": result.rejection_eur()}
    profits = dict(zip(table["day"], table["profit_eur"].round(2), strict=True))
    return run._asdict() | {"error_eur_mwh": table["error_eur_mwh"].mean()} | more | profits


def run_all(
    days: Sequence[Day], first: str, own: Mapping[str, Sequence[Day]], dask: str | None,
    runs: Sequence[Strategy] = (),
) -> pd.DataFrame:  # fmt: skip
    """The runs are independent, so they go side by side."""
    examples, runs = Folder.shipped().root / "examples", runs or _runs([*own])
    plants = {name: read_plant(examples / f"{name}.toml") for name in PLANTS}
    seeds = sorted({run.seed for run in runs if run.forecast in LOSSES})
    with progress("Back-tests", len(seeds) + len(runs)) as bar:
        weights = spread(partial(_start, plants[PLANTS[0]], days, first), seeds, 1, bar, dask)
        starts = dict(zip(seeds, weights, strict=True))
        work = partial(one_run, plants, days, first, own, starts=starts)
        return pd.DataFrame(spread(work, runs, 1, bar, dask))


def second_year(
    folder: Folder, dask: str | None = None, runs: Sequence[Strategy] = ()
) -> pd.DataFrame:
    """The last 364 days of the epftoolbox file, which `make data` must have fetched."""
    own = {name: two_years(folder, column) or [] for name, column in PUBLISHED.items()}
    days = two_years(folder) or []
    return run_all(days, days[364].date, own, dask, runs)


def record_second_year(
    folder: Folder, data: Folder, dask: str | None = None, afresh: bool = False
) -> bool | None:
    """Rewrite unknown_prices.csv if its inputs have changed. None without the prices in `data`."""
    if not table_path(data, PRICES_URL).exists():
        return None
    plants = [read_plant(Folder.shipped().root / "examples" / f"{name}.toml") for name in PLANTS]
    inputs = fingerprint(SOURCES[PRICES_URL], plants, _runs([*PUBLISHED]), CAPS)
    path = folder.results / "unknown_prices.json"
    if not afresh and path.exists() and read_record(path, lambda inputs: inputs) == inputs:
        return False
    print("Bidding: back-testing a year.", flush=True)
    folder.write("unknown_prices", second_year(data, dask))
    write_record(path, {"inputs": inputs})
    return True


def stored(folder: Folder, name: str) -> pd.DataFrame:
    """A table of back-tests. One that has no groups of blocks gets the shipped runs of those."""
    results = folder.read(name)
    if "groups" in results:
        return results
    return pd.concat(
        [Folder.shipped().read(name).query("groups > 0"), results.copy().assign(groups=0)]
    )


def _capped(results: pd.DataFrame) -> pd.Series:
    """Which runs keep to the caps. Earlier tables have none."""
    return results.get("capped", pd.Series(0, results.index)) == 1


def all_daily(results: pd.DataFrame) -> pd.DataFrame:
    """Daily profits by plant, forecast, profiles, horizon and groups, as the mean of any seeds.

    The runs with caps on their prices are left out.
    """
    keys, results = [*Strategy._fields[:4], "groups"], results[~_capped(results)]
    results = results if "groups" in results else results.copy().assign(groups=0)
    return results.groupby(keys).mean().filter(regex=r"^\d{4}-")


def daily(results: pd.DataFrame) -> pd.DataFrame:
    """`all_daily` of the bids of whole days."""
    return all_daily(results).xs(0, level="groups")


def _bids(profiles: int, groups: int) -> str:
    if groups:
        return f"{groups} groups of {profiles}"
    return f"{profiles} profile{'s' * (profiles > 1)}" if profiles else "one plan"


def shares(results: pd.DataFrame) -> pd.DataFrame:
    """Whole-day bids' profit in percent of that with prices known and a horizon of one day."""
    total = daily(results).sum(axis=1).unstack("plant")
    return 100 * total / total.loc["known", 0, 1]


def equal_shares(results: pd.DataFrame) -> pd.DataFrame:
    """By forecast, profiles, horizon and groups: percent of prices known at the same horizon."""
    total = all_daily(results).sum(axis=1).unstack("plant")
    return 100 * total / total.loc[[("known", 0, way[2], 0) for way in total.index]].to_numpy()


def profit_table(results: pd.DataFrame, plant: str) -> pd.DataFrame:
    """Shares and gains are at equal horizons. Intervals are over whole weeks."""
    eur, share = all_daily(results).loc[plant], equal_shares(results)[plant]
    errors = results.groupby("forecast")["error_eur_mwh"].mean()
    names = ["known", "yesterday", "mean", "ridge", *PUBLISHED]
    ways = [way for way in share.index if way[0] in names]
    return pd.DataFrame(
        {
            "forecast": "prices known" if way[0] == "known" else way[0],
            "its error": f"{errors[way[0]]:.1f}",
            "bids": _bids(way[1], way[3]),
            "horizon": way[2],
            "a day": f"{eur.loc[way].mean():z,.0f}",
            "median": f"{eur.loc[way].median():z,.0f}",
            "worst": f"{eur.loc[way].min():z,.0f}",
            "share": f"{share[way]:z.1f}%",
            "gain over ridge's one plan": (
                ""
                if way == (plain := ("ridge", 0, way[2], 0))
                else gain_text(eur.loc[way] - eur.loc[plain], 7)
            ),
        }
        for way in sorted(ways, key=lambda way: (way[2], names.index(way[0]), way[1], way[3]))
    )


def orders_table(results: pd.DataFrame) -> pd.DataFrame:
    """Groups of blocks at a horizon of one day: another yardstick, and what rejections cost."""
    runs = results[~_capped(results)].query("groups > 0 and horizon == 1").set_index("plant")
    profit = runs.filter(regex=r"^\d{4}-").mean(axis=1)
    return pd.DataFrame(
        {
            "plant": plant,
            "a day": f"{profit[plant]:,.0f}",
            "same water": f"{run['same_water_eur']:,.0f}",
            "its share": f"{profit[plant] / run['same_water_eur']:.1%}",
            "rejections cost": f"{(cost := run['rejection_eur']):,.0f}, {cost / profit[plant]:.1%}",
        }
        for plant, run in runs.iterrows()
    )


def caps_table(results: pd.DataFrame) -> pd.DataFrame:
    """What groups of blocks earn with the `CAPS`, and how much more that is than without."""
    free, rows = all_daily(results), []
    for _, run in results[_capped(results)].iterrows():
        without = free.loc[tuple(run[[*Strategy._fields[:4], "groups"]])]
        eur = run[without.index].astype(float)
        rows.append(
            {
                "plant": run["plant"],
                "a day, without caps": f"{without.mean():,.0f}",
                "with caps": f"{eur.mean():,.0f}",
                "gain": gain_text(eur - without, 7),
                "days bought back": f"{run['bought_back_days']:.0f}",
            }
        )
    return pd.DataFrame(rows)


def two_years_table(folder: Folder) -> pd.DataFrame:
    """The shares of bids on the forecast `ridge`, in 2016 and in 2025."""
    years = {"2016": "unknown_prices", "2025": "backtests"}
    found = {year: equal_shares(stored(folder, name)).loc["ridge"] for year, name in years.items()}
    return pd.DataFrame(
        {"bids": _bids(profiles, groups) + " †" * (profiles and not groups), "horizon": horizon}
        | {
            f"`{plant}`, {year}": f"{found[year].loc[(profiles, horizon, groups), plant]:.1f}%"
            for plant, year in product(PLANTS, years)
        }
        for horizon, (profiles, groups) in product((1, 2), ((0, 0), (24, 4), (24, 0)))
    )


def focused_table(results: pd.DataFrame) -> pd.DataFrame:
    """Intervals are over whole weeks and seeds."""
    rows = []
    for plant in PLANTS:
        own = results[results["plant"] == plant]
        runs = [own[own["forecast"] == loss] for loss in LOSSES]
        squared, spo = (run.sort_values("seed").filter(regex=r"^\d{4}-").to_numpy() for run in runs)
        row = {"plant": plant}
        for loss, run, eur in zip(("squared error", "SPO+"), runs, (squared, spo), strict=True):
            middle = pd.Series(eur.mean(0)).median()
            error = run["error_eur_mwh"].mean()
            row[loss] = f"{eur.mean():,.0f} a day, median {middle:,.0f}; error {error:.2f}"
        row["gain of SPO+"] = gain_text(spo - squared, 7)
        row["by seed"] = ", ".join(f"{eur:+z,.0f}" for eur in (spo - squared).mean(1))
        rows.append(row)
    return pd.DataFrame(rows)


def _page_tables(results: pd.DataFrame) -> str:
    caps = f"Buying at up to {CAPS.max_buy:g}, and selling from {CAPS.min_sell:g}"
    tables = {f"`{name}`": profit_table(results, name) for name in PLANTS}
    tables |= {"Groups of blocks": orders_table(results), caps: caps_table(results)}
    tables |= {"Training on profit": focused_table(results)}
    return "\n".join(f"### {title}\n\n{markdown(table)}" for title, table in tables.items())


def write_page(
    folder: Folder, prices: str | None, first: str | None, column: str | None, dask: str | None
) -> None:
    """Replace the tables of docs/backtests.md.

    Without `prices` they are of the fetched 2024 and 2025, and results/backtests.csv is stored.
    """
    years = (
        [read_prices(prices, column=column)]
        if prices
        else [belgium(folder, y) for y in (2024, 2025)]
    )
    if not all(years):
        raise InputError("run `make data` first, or name a file: make backtests PRICES=prices.csv")
    page, days = folder.root / "docs/backtests.md", [day for year in years for day in year or []]
    is_study, first = not (prices or first), first or f"{days[-1].date[:4]}-01-01"
    if (history := sum(day.date < first for day in days)) < 70 or history == len(days):
        cause = f"has {history} days before {first} and {len(days) - history} from it on"
        fix = "training needs 70 before it. Choose another with FROM"
        raise InputError(f"{prices or 'the fetched data'} {cause}; {fix}")
    results = run_all(days, first, {}, dask)
    span = f"{first} to {days[-1].date}, with history from {days[0].date}"
    tables = f"From {span}. Money is in {days[0].currency}.\n\n{_page_tables(results)}"
    if is_study:
        folder.write("backtests", results)
    write_text(page, _TABLES.sub(lambda _: tables, page.read_text(encoding="utf-8")))
    print(tables, f"Wrote these tables to {page}.", sep="\n")


def finding(folder: Folder) -> dict[str, Any]:
    """The figures of the verdict on bidding."""
    results = stored(folder, "backtests")
    trained, orders = (
        table(results).set_index("plant").loc["mine"] for table in (focused_table, orders_table)
    )
    thin = all_daily(stored(folder, "unknown_prices")).loc["mine", "ridge"].mean(axis=1)
    return {
        "table": markdown(two_years_table(folder)),
        "one_plan": equal_shares(results)["mine"]["ridge", 0, 1, 0],
        "thin_plan": equal_shares(stored(folder, "unknown_prices"))["mine"]["ridge", 0, 1, 0],
        "same": orders["its share"],
        "rejections": orders["rejections cost"].split()[-1],
        "trained": trained["gain of SPO+"],
        "ahead": thin[0, 2, 0],
        "groups": thin[24, 1, 4],
    }


Run = Strategy  # its released name
