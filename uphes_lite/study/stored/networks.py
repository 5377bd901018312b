"""Every refiner that the study trains, stored under a fingerprint of its recipe and its data."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product

import numpy as np

from ..._support.files import added, fingerprint, read_record, write_record
from ..._support.parallel import progress, run_jobs
from ...dfl import Design, Refiner, Samples, Training, coarse_start, free, perturb, train, vary
from ...dfl.training import History
from ...errors import InputError
from ...methods import Method, named
from ...methods.catalogue import Refinement
from ...methods.corrections import fitted_to
from ...methods.rough import with_margin
from ...plant import Plant
from ...prices import further_days, paper_days, stack
from ...rules import CYCLIC, PUBLISHED, Rules
from ...staged import Roughness
from .baselines import END_HEAD, PLANT, RULES, SEEDS, baseline, pw_method
from .data_sheets import JUDGED, KINDS, NO_ERROR, PERCENTS, mistaken, past_readings
from .folder import Folder

DRAWS = 20  # samples per day
ROUNDS = (1, 2, 3, 5, 7)
NETWORKS = ("transformer", "bilstm", "cnn", "rnn", "mlp")  # that stand in for the LSTM
FEW = 3  # the seeds behind a curve that no verdict rests on
NETWORK = Training(learning_rate=0.01)
CONSTANTS = Training(learning_rate=0.1)
PRINTED = replace(NETWORK, batch=10**6)  # one update an epoch, on all samples
LEVELS = (*(tenths / 10 for tenths in range(1, 9)), None)  # of the paper's training data
NO_NN = Design(**named("dfl-pw-no-nn").train.design)  # type: ignore[union-attr]


@dataclass(frozen=True)
class RefinerRecipe:
    """How one refiner is trained."""

    rules: Rules
    start: str  # "gl", "pw" or "free": whose modes the samples have
    design: Design
    training: Training
    on_test_days: bool
    seed: int
    error: tuple[str, int] | None = added(None)  # of its curves: the kind, and the percent
    on_readings: bool = added(False)  # it knows the true plant only from noisy readings
    version: int = added(1)  # of the task that those readings are from
    # The levels of noise that its samples take in turn. None draws over a mode's whole range.
    levels: tuple[float | None, ...] = added((None,))
    roughness: Roughness | None = added(None)  # of the plant that earns the profit

    @property
    def model(self) -> Plant:
        """The plant that the refiner plans with."""
        return mistaken(PLANT, *self.error) if self.error else PLANT

    @property
    def judge(self) -> Plant:
        """The plant that earns the profit in training."""
        if self.on_readings:
            return fitted_to(self.model, past_readings(self.model, self.seed, version=self.version))
        return PLANT


def recipe(
    rules: Rules, method: str | Method, seed: int, rounds: int = Design.rounds
) -> RefinerRecipe:
    """The recipe of a method such as "dfl-gl", "dfl-pw-no-rec" or "dfl-pw-tuned"."""
    training, on_test_days = named(method).train, rules == PUBLISHED
    if not (isinstance(training, Refinement) and training.is_trained):
        raise InputError(f"{named(method).name} trains no refiner, so it has no recipe")
    start = training.samples
    if start == "pw" and not on_test_days:
        start = "gl"  # MIQP-PW is not solved on the further days, so both share one refiner
    design = replace(Design(rounds=rounds), **training.design)
    settings = NETWORK if design.hidden else CONSTANTS
    found = RefinerRecipe(rules, start, design, settings, on_test_days, seed)
    return found if design.resimulates else replace(found, training=PRINTED, levels=LEVELS)


def changes(rules: Rules, seed: int) -> dict[str, RefinerRecipe]:
    """From DFL-GL as printed to ours, one change after another."""
    printed, ours = recipe(rules, "dfl-gl-printed", seed), recipe(rules, "dfl-gl", seed)
    return {
        "as printed": printed,
        "simulate after each round": replace(printed, design=Design(squeezes=False)),
        "bound by a sigmoid": replace(printed, design=ours.design),
        "update in batches of 64": replace(ours, levels=LEVELS),
        "train on random power only": ours,
    }


def authors_recipe(seed: int) -> RefinerRecipe:
    """DFL-GL with the authors' 3×128 network and learning rate."""
    return replace(
        recipe(CYCLIC, "dfl-gl", seed), design=Design(hidden=128, layers=3), training=Training()
    )


def leaky_recipe(seed: int) -> RefinerRecipe:
    """DFL-GL under `cyclic`, but trained on the test days as under `published`."""
    return replace(recipe(CYCLIC, "dfl-gl", seed), on_test_days=True)


def informed_recipe(method: str, seed: int) -> RefinerRecipe:
    """Under `published`, but with a QP that knows that the last hour's water is free."""
    informed = replace(PUBLISHED, plan_with_free_period=True)
    return replace(recipe(PUBLISHED, method, seed), rules=informed)


def end_head_recipe(seed: int) -> RefinerRecipe:
    """DFL-GL under `cyclic`, but planning with each hour's end head, as eq. (1h) does."""
    return recipe(END_HEAD, "dfl-gl", seed)


def rough_recipe(seed: int) -> RefinerRecipe:
    """DFL-PW with its margin, trained through the simulator of the rough plant."""
    rules = with_margin("dfl-pw-margin", CYCLIC)
    return replace(recipe(CYCLIC, "dfl-pw", seed), rules=rules, roughness=Roughness())


def wrong_recipe(kind: str, percent: int, seed: int) -> RefinerRecipe:
    """DFL from a coarse DP, both on wrong curves, trained through the true simulator."""
    return replace(recipe(CYCLIC, "dfl-free", seed), error=(kind, percent))


def wrong_cases(seeds: Sequence[int]) -> dict[tuple[str, int], Sequence[int]]:
    """Each kind and percent of error that the study tries, with its seeds."""
    cases = (NO_ERROR, *product(KINDS, PERCENTS))
    return {case: seeds if case[1] == JUDGED else seeds[:FEW] for case in cases}


def core_recipes(seeds: Sequence[int] = SEEDS) -> list[RefinerRecipe]:
    """Those that the paper's own tables and figures rest on, and its sweep over the rounds."""
    wanted = []
    for rules in RULES.values():
        endings = ("gl", "pw", "gl-tuned", "pw-tuned", "pw-no-rec", "gl-printed", "pw-printed")
        wanted += [recipe(rules, f"dfl-{ending}", seed) for ending in endings for seed in seeds]
        wanted += [recipe(rules, "dfl-pw", seed, k) for k in (2, 3) for seed in seeds[:FEW]]
    return list(dict.fromkeys(wanted))


def recipes(seeds: Sequence[int] = SEEDS) -> list[RefinerRecipe]:
    """Every recipe that the notebooks read, once each, the slowest first."""
    wanted = [authors_recipe(seeds[0])]
    for rules, seed in product(RULES.values(), seeds):
        wanted += [recipe(rules, "dfl-pw-printed", seed), *changes(rules, seed).values()]
    wanted += [*map(leaky_recipe, seeds), *map(end_head_recipe, seeds)]
    wanted += [informed_recipe(method, seed) for method in ("dfl-gl", "dfl-pw") for seed in seeds]
    wanted += [recipe(CYCLIC, f"dfl-gl-{kind}", seed) for kind in NETWORKS for seed in seeds]
    wanted += map(rough_recipe, SEEDS[:FEW])  # the rough tasks keep their seeds
    for case, some in wrong_cases(seeds).items():
        for version, seed in product((2, 1) if case[1] == JUDGED else (2,), some):
            wanted.append(replace(wrong_recipe(*case, seed), on_readings=True, version=version))
    for rules, ending in product(RULES.values(), ("pw-k7", "free")):
        wanted += [recipe(rules, f"dfl-{ending}", seed) for seed in seeds]
    return list(dict.fromkeys([*wanted, *core_recipes(seeds)]))


def base_days(folder: Folder, plan: RefinerRecipe) -> Samples:
    """The days that a recipe's samples are drawn from, with their MIQP schedules."""
    days = paper_days() if plan.on_test_days else further_days()
    method = pw_method(plan.rules) if plan.start == "pw" else "miqp-gl"
    return Samples(stack(days), baseline(folder, method, plan.rules, days)[0])


def draw_samples(plan: RefinerRecipe, base: Samples) -> tuple[Samples, Samples]:
    """Training and validation samples.

    On the further days, every fourth day is held out for validation and all prices are varied.
    On the test days, both sets are separate draws on the same days at their real prices.
    """
    rng, index = np.random.default_rng([plan.seed, 0]), np.arange(len(base.bids_mw))
    model = plan.model

    def draw(days: np.ndarray, draws: int) -> Samples:
        rows = np.repeat(days, draws)
        prices = base.prices_eur_mwh[rows]
        prices = prices if plan.on_test_days else vary(prices, rng)
        if plan.start == "free":
            return Samples(prices, np.array([coarse_start(model, plan.rules, p) for p in prices]))
        spoilt, count = np.empty_like(prices), len(plan.levels)
        for first, level in enumerate(plan.levels):
            solved = base.bids_mw[rows[first::count]]
            spoilt[first::count] = perturb(PLANT, plan.rules, solved, level, rng)
        return Samples(prices, spoilt)

    if plan.on_test_days:
        return draw(index, DRAWS // 2), draw(index, DRAWS // 4)
    return draw(index[index % 4 != 0], DRAWS), draw(index[::4], DRAWS)


def stem(plan: RefinerRecipe, base: Samples) -> str:
    """The name of a recipe's files."""
    inputs = fingerprint(PLANT, plan, base, DRAWS, free.VOLUMES, free.LOADS)
    return f"{plan.rules.name}-{plan.start}-seed{plan.seed}-{inputs}"


def is_stored(folder: Folder, plan: RefinerRecipe, name: str) -> bool:
    """Of the authors' large network only the history is kept."""
    endings = (".json", ".safetensors") if plan.design.layers == 1 else (".json",)
    return all((folder.networks / f"{name}{ending}").exists() for ending in endings)


def _work(job: tuple[RefinerRecipe, Samples]) -> tuple[Refiner, History]:
    plan, base = job
    inputs = (plan.rules, plan.design, *draw_samples(plan, base), plan.training, plan.seed)
    return train(plan.model, *inputs, true_plant=plan.judge, roughness=plan.roughness)


def train_all(
    folder: Folder, plans: list[RefinerRecipe], dask: str | None = None, into: Folder | None = None
) -> list[str]:
    """Train the recipes that are not stored yet, here or `into` there. Return each one's stem."""
    jobs = [(plan, base_days(folder, plan)) for plan in plans]
    names = [stem(*job) for job in jobs]
    folder = into or folder
    once = {name: i for i, name in enumerate(names)}
    missing = [i for name, i in once.items() if not is_stored(folder, plans[i], name)]
    with progress("Training", len(missing)) as bar:
        finished = run_jobs(_work, [jobs[i] for i in missing], dask, portable=True)
        for index, (refiner, history) in finished:
            path = folder.networks / names[missing[index]]
            if refiner.design.layers == 1:
                refiner.save(path.with_suffix(".safetensors"))
            curves = {key: np.round(value, 4).tolist() for key, value in asdict(history).items()}
            write_record(path.with_suffix(".json"), curves)
            bar.update()
    return names


def trained(folder: Folder, plan: RefinerRecipe) -> Refiner:
    """Stored weights will do, with or without their history."""
    path = folder.networks / f"{stem(plan, base_days(folder, plan))}.safetensors"
    if not path.exists():
        train_all(folder, [plan])
    return Refiner.load(path)


def history(folder: Folder, plan: RefinerRecipe) -> History:
    return read_record(folder.networks / f"{train_all(folder, [plan])[0]}.json", History)


Recipe = RefinerRecipe  # its released name
