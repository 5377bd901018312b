"""Opens every stored file, and checks each against what it was made from."""

import lzma
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.image import imread

from ..._support.files import read_record
from ..._support.parallel import run_jobs
from ...dfl import Refiner, solve_dfl
from ...dfl.training import History
from ...errors import InputError, SolveError
from ...learned import Pricer
from ...miqp import Solve
from ...prices import DATA
from ...simulator import score
from ..benchmark.leaderboard import task_faults
from ..benchmark.recorder import TOLERANCE_EUR
from ..experiments import learned_variants
from ..stored import networks
from ..stored.baselines import PLANT, RULES, problems
from ..stored.fetched import PRICES_URL, belgium, table_path
from ..stored.folder import Folder
from ..stored.networks import RefinerRecipe
from . import recomputing, seal
from .report import generated_files

_FINGERPRINTED = re.compile(r"-[0-9a-f]{16}\.(json|safetensors)$")
_RETRAINED_EUR = 3.0


def _open(path: Path) -> None:
    """Read a file in full, or raise `InputError`."""
    if path.suffix == ".json" and path.parent.name == "results":
        read_record(path, dict)
    elif path.suffix == ".json":
        record = read_record(path, Solve if path.parent.name == "solves" else History)
        numbers = [value for value in vars(record).values() if not isinstance(value, str)]
        if not np.isfinite(np.hstack(numbers).astype(float)).all():
            raise ValueError("a number is missing")
    elif path.suffix == ".safetensors":
        (Pricer if path.parent.name == "pricers" else Refiner).load(path)
    elif path.suffix == ".csv":
        table = pd.read_csv(path)
        table.filter(regex="_(eur|pct|m3s?|mw|m)$|^(r2|seconds|gap)$").astype(float)
        if table.empty or not path.read_bytes().endswith(b"\n"):
            raise ValueError("it is cut short")
    elif path.suffix == ".xz":
        lzma.decompress(path.read_bytes())
    elif path.suffix == ".png":
        imread(path)
    elif path.suffix == ".pdf" and not path.read_bytes().rstrip().endswith(b"%%EOF"):
        raise ValueError("it is cut short")


def _stored_files(folder: Folder) -> list[Path]:
    """The study's own: those that this release has too, and those named by a fingerprint."""
    paths, shipped = (*folder.results.rglob("*"), *folder.figures.glob("*")), Folder.shipped().root
    return sorted(
        path
        for path in paths
        if (shipped / path.relative_to(folder.root)).is_file() or _FINGERPRINTED.search(path.name)
    )


def file_faults(folder: Folder) -> list[str]:
    faults = []
    for path in _stored_files(folder):
        try:
            _open(path)
        except InputError as error:
            faults.append(str(error))
        except (OSError, SyntaxError, lzma.LZMAError, TypeError, ValueError) as error:
            fix = seal.restoring(folder, path.relative_to(folder.root).as_posix())
            faults.append(f"{path} is damaged ({error}); {fix}")
    return faults


def _solve_faults(folder: Folder) -> list[str]:
    """Each baseline is stored for today's formulation, and its plan is the one that was scored."""
    scored = folder.read("schedules").groupby(["rules", "method", "day"])["power_mw"].agg(list)
    faults = []
    for problem in problems():
        name, key = problem.file_name, (problem.rules.name, problem.method, problem.day.date)
        if (solve := problem.stored(folder.solves)) is None:
            faults.append(f"results/solves/{name} is missing or outdated: run `make paper`")
            continue
        power, day = np.array(solve.power_mw), problem.day
        cost = problem.plant.operating_cost_eur_mw2h
        earned = day.step_h * power @ (day.prices_eur_mwh - cost * power)
        if solve.solver == "ipopt":  # it saw the true curves, and the charge for water
            earned = score(problem.plant, problem.rules, day.prices_eur_mwh, power).profit_eur
        if abs(earned - solve.objective_eur) > 5:  # the models interpolate the square
            faults.append(f"results/solves/{name}: its plan does not give its objective")
        is_scored = problem.plant == PLANT and problem.rules in RULES.values() and key in scored
        if is_scored and not np.allclose(power, scored[key], rtol=0, atol=1e-5):
            faults.append(f"results/solves/{name} is not the plan in results/schedules.csv")
    return faults


def _weight_faults(folder: Folder, plan: RefinerRecipe, weights: Path | None = None) -> list[str]:
    """The weights must earn, on the recipe's validation samples, what its best epoch earned.

    Other `weights` than its own, trained on another computer or seed, must come close.
    """
    tolerance = _RETRAINED_EUR if weights else 2 * TOLERANCE_EUR
    base = networks.base_days(folder, plan)
    record = folder.networks / f"{networks.stem(plan, base)}.json"
    weights = weights or record.with_suffix(".safetensors")
    if not record.exists() or not (weights.exists() or plan.design.layers > 1):
        return [f"results/networks/{record.stem} is missing or outdated: run `make paper`"]
    if not weights.exists():
        return []
    refiner, (_, days) = Refiner.load(weights), networks.draw_samples(plan, base)
    bids = solve_dfl(refiner, plan.model, plan.rules, days.prices_eur_mwh, days.bids_mw)
    earned = score(plan.judge, plan.rules, days.prices_eur_mwh, bids).profit_eur.mean()
    if rough := plan.roughness:
        factors = rough.factors(np.random.default_rng(0), len(bids), 16, 1)
        earned = rough.score(days.prices_eur_mwh, bids[..., None], factors).profit_eur.mean()
    best = max(read_record(record, History).validation_eur)
    if refiner.design == plan.design and abs(earned - best) <= tolerance:
        return []
    return [f"{weights} earns {earned:.2f} on its validation days; {record.name} says {best:.2f}"]


def _some_weights_faults(folder: Folder, plans: list[RefinerRecipe]) -> list[str]:
    return [fault for plan in plans for fault in _weight_faults(folder, plan)]


def _network_faults(folder: Folder) -> list[str]:
    plans = networks.recipes(folder.seeds)
    found = dict(run_jobs(partial(_some_weights_faults, folder), [plans[::2], plans[1::2]]))
    return found[0] + found[1]


def _bound_faults(folder: Folder) -> list[str]:
    days = folder.read("days").merge(folder.read("bounds"), "left", ["rules", "day"])
    bounded = days[(days["rules"] == "cyclic") | (days["method"] == "exact")]
    return [
        f"results/bounds.csv: {row.method} earns more than the bound on {row.day} ({row.rules})"
        for row in bounded[~(bounded["profit_eur"] <= bounded["bound_eur"])].itertuples()
    ]


def _text_faults(folder: Folder) -> list[str]:
    return [
        f"{name} is stale: it is not what the results give"
        for name, text in generated_files(folder).items()
        if not (path := folder.root / name).exists() or path.read_text(encoding="utf-8") != text
    ]


def verify_shipped_weights(folder: Folder) -> str:
    """The weights behind `--method dfl` earn what those of `dfl-free` under `cyclic` do."""
    plan = networks.recipe(RULES["cyclic"], "dfl-free", folder.seeds[0])
    if faults := _weight_faults(folder, plan, DATA / "dfl-free.safetensors"):
        raise InputError(f"{faults[0]}. Copy that network's weights over the shipped ones.")
    if faults := learned_variants.shipped_faults(folder):
        raise InputError(f"{faults[0]}. Copy the first seed's pricer over it.")
    return "The shipped weights match their recipe."


def _on_trust(folder: Folder, unscored: list[str]) -> list[str]:
    """What no check recomputes. A seal shows only that these are as the last run left them."""
    lines = [
        "the times in times.csv, staged_times.csv, staged_days.csv and solves/ (`make bench`)",
        "tuning.csv, which chose our methods' settings (benchmarks/tun*.py)",
        "the errors of our forecasts, and their profits with one error (`make paper ALL=1`)",
        "that no better plan lies within a solver's gap (`make baselines`)",
        "the back-tests of 2025, in backtests.csv (`make backtests`)",
        "the back-tests of 2016, in unknown_prices.csv (`make paper ALL=1`)",
        "curve_fit.csv, medoids.csv and look_ahead.csv (`make test`, after `make data`)",
        "the rows of learned_days.csv.xz that are trained on 2024, and those of 2016 and 2025 that "
        "no verdict needs (`make paper ALL=1`)",
        "that the stored networks come of their training (`make paper ALL=1`)",
    ]
    if unscored:
        lines.append(f"the profits of the tasks {', '.join(unscored)} (`make data`)")
    if not (belgium(folder, 2025) and table_path(folder, PRICES_URL).exists()):
        lines.append("all rows of learned_days.csv.xz for 2016 and 2025 (`make data`)")
    return [
        "Taken on trust, each with the command that tests it:",
        *(f"- {line}" for line in lines),
    ]


def verify(folder: Folder, recompute: bool = True) -> str:
    """Return what was checked, or raise an error that lists what is wrong.

    A run that has just written the results need not `recompute` them from the networks.
    """
    unscored: list[str] = []
    checks: list[Callable[[Folder], list[str]]] = [seal.resaved, file_faults, _solve_faults]
    checks += [partial(task_faults, unscored=unscored), _bound_faults]
    checks += [recomputing.shared_faults, _text_faults] * recompute
    checks += [_network_faults, recomputing.faults] * recompute
    # An edited figure or notebook needs no further search. An edited result does, for its line.
    edited = seal.faults(folder)
    faults = [fault for fault in edited if not fault.startswith("results/")]
    for check in checks:  # each relies on those before it
        try:
            faults = faults or check(folder)
        except (KeyError, IndexError, TypeError, ValueError, SolveError) as error:
            faults = [f"the files in {folder.results} cannot be checked: {error}"]
    if faults or edited:
        more = [f"and {len(faults) - 10} more"] * (len(faults) > 10)
        told = " ".join(fault for fault in faults if fault in edited or " back" in fault)
        untold = [fault for fault in edited if fault.split()[0] not in told]
        raise InputError("\n".join(faults[:10] + more + untold[:10]))
    count = len(_stored_files(folder))
    found = f"{count} stored files open, and the tasks' profits match their schedules."
    if not recompute:
        return f"{found} `make verify` checks more."
    others = "The other profits were recomputed from the stored networks and solves."
    sealed = "The tables and pages are current, and the figures and notebooks are unchanged."
    return "\n".join([found, others, sealed, *_on_trust(folder, unscored)])
