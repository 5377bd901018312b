"""The long work that the notebooks only read: solves, networks, the tasks and the back-tests."""

from collections.abc import Sequence

from ...errors import InputError
from ..benchmark.recorder import built, record, stale
from ..benchmark.tasks import STAGES, TASKS, UNLISTED
from ..experiments import backtests, learned_variants
from ..stored import networks, pricers
from ..stored.baselines import problems
from ..stored.fetched import belgium
from ..stored.folder import Folder
from ..stored.solves import solve_all

RESUME = ".resume"  # below a study's root: what an interrupted run has trained and solved
MINES = [TASKS[name] for name in (*STAGES, "rough-4", "rough-8")]
OF_THE_PAPER = [TASKS["paper"], TASKS["published"]]


def stems(folder: Folder, recipes: Sequence[networks.RefinerRecipe]) -> list[str]:
    return [networks.stem(plan, networks.base_days(folder, plan)) for plan in recipes]


def solve(stage: Folder, out: Folder, solver: str, dask: str | None) -> None:
    """New solves go straight into `out`, so that an interrupted run resumes."""
    wanted = problems()
    missing = [job for job in wanted if job.stored(stage.solves, solver) is None]
    kept = len(wanted) - len(missing)
    print(f"Baselines: reusing {kept} stored solves, solving {len(missing)}.", flush=True)
    if missing:
        stage.copy(out, "results/solves/*")
        solve_all(out.solves, missing, solver, dask)
        out.copy(stage, *(f"results/solves/{job.file_name}" for job in missing))


def _train(stage: Folder, resume: Folder, dask: str | None, everything: bool) -> None:
    recipes, core = networks.recipes(stage.seeds), networks.core_recipes(stage.seeds)
    named = dict(zip(recipes, stems(stage, recipes), strict=True))
    fresh = [
        plan
        for plan, name in named.items()
        if everything or plan in core or not networks.is_stored(stage, plan, name)
    ]
    done = sum(networks.is_stored(resume, plan, named[plan]) for plan in fresh)
    resumed = f" An interrupted run has trained {done} already." * bool(done)
    kept = f"keeping {len(recipes) - len(fresh)} of side studies"
    print(f"DFL: training {len(fresh)} refiners, and {kept}.{resumed}", flush=True)
    networks.train_all(stage, fresh, dask, into=resume)
    resume.copy(stage, *(f"results/networks/{named[plan]}.*" for plan in fresh))


def _solve_mines(stage: Folder, resume: Folder, dask: str | None) -> dict[str, list[str]]:
    """They take long, so they are solved where an interrupted run can find them."""
    if not any(stale(stage, *pair) for pair in built(stage, MINES)):
        return {listing.name: [] for listing in MINES}
    files = (
        "results/staged_days.csv",
        "results/staged_schedules.csv",
        "results/tasks/rough-[48]*",
        "results/pricers/*stages[248]-*",
    )
    if not resume.path("staged_days").exists():
        stage.copy(resume, *files)
    ran = record(resume, MINES, dask)
    resume.copy(stage, *files)
    return ran


def compute(
    stage: Folder, out: Folder, dask: str | None = None, everything: bool = False
) -> list[str]:
    """Retrain what the paper's tables rest on, or `everything`. Returns what was kept, in words."""
    resume = Folder(out.root / RESUME)
    _train(stage, resume, dask, everything)
    recipes = learned_variants.recipes(stage.seeds, belgium(out, 2024))
    recipes = [plan for plan in recipes if everything or not plan.path(stage).exists()]
    print(f"Networks that price water: training {len(recipes)}.", flush=True)
    pricers.train_all(resume, recipes, dask)
    resume.copy(stage, *(f"results/pricers/{plan.stem}.*" for plan in recipes))
    print("Running our methods on the tasks.", flush=True)
    others = [one for one in (*TASKS.values(), *UNLISTED) if one not in MINES]
    ran = _solve_mines(stage, resume, dask) | record(stage, others, dask, everything)
    learned_variants.record(stage, out, dask, everything)
    kept = [name for name in TASKS if ran.get(name) == []]
    absent = [name for name in TASKS if name not in ran]
    if not (is_rerun := backtests.record_second_year(stage, out, dask, everything)):
        (absent if is_rerun is None else kept).append("the back-tests of 2016")
    reasons = {"their inputs are the same": kept, "their prices need `make data`": absent}
    return [f"Kept, as {why}: {', '.join(names)}." for why, names in reasons.items() if names]


def check_networks(stage: Folder) -> None:
    """Refuse a study whose networks are not all stored."""
    recipes = networks.recipes(stage.seeds)
    names = [
        f"networks/{name}"
        for plan, name in zip(recipes, stems(stage, recipes), strict=True)
        if not networks.is_stored(stage, plan, name)
    ]
    others = learned_variants.recipes(stage.seeds, None)
    names += [f"pricers/{plan.stem}" for plan in others if not plan.path(stage).exists()]
    if names:
        raise InputError(f"results/{names[0]} is missing or outdated: run `make paper` to train it")
