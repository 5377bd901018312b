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
from ...plant import Plant
from ...prices import further_days, paper_days, stack
from ...rules import CYCLIC, PUBLISHED, Rules
from .baselines import END_HEAD, PLANT, RULES, SEEDS, baseline, pw_method
from .data_sheets import JUDGED, KINDS, NO_ERROR, PERCENTS, mistaken, past_readings
from .folder import Folder

DRAWS = 20  # samples per day
ROUNDS = (1, 2, 3, 5, 7)
NETWORKS = ("transformer", "bilstm", "cnn", "rnn", "mlp")  # that stand in for the LSTM
FEW = 3  # the seeds behind a curve that no verdict rests on
NETWORK = Training(learning_rate=0.01)
CONSTANTS = Training(learning_rate=0.1)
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
    return RefinerRecipe(
        rules, start, design, NETWORK if design.hidden else CONSTANTS, on_test_days, seed
    )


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


def wrong_recipe(kind: str, percent: int, seed: int) -> RefinerRecipe:
    """DFL from a coarse DP, both on wrong curves, trained through the true simulator."""
    return replace(recipe(CYCLIC, "dfl-free", seed), error=(kind, percent))


def wrong_cases(seeds: Sequence[int]) -> dict[tuple[str, int], Sequence[int]]:
    """Each kind and percent of error that the study tries, with its seeds."""
    cases = (NO_ERROR, *product(KINDS, PERCENTS))
    return {case: seeds if case[1] == JUDGED else seeds[:FEW] for case in cases}


def recipes(seeds: Sequence[int] = SEEDS) -> list[RefinerRecipe]:
    """Every recipe that the notebooks read, once each, the slowest first."""
    wanted = [authors_recipe(seeds[0]), *map(leaky_recipe, seeds), *map(end_head_recipe, seeds)]
    wanted += [informed_recipe(method, seed) for method in ("dfl-gl", "dfl-pw") for seed in seeds]
    wanted += [recipe(CYCLIC, f"dfl-gl-{kind}", seed) for kind in NETWORKS for seed in seeds]
    for case, some in wrong_cases(seeds).items():
        for version, seed in product((2, 1) if case[1] == JUDGED else (2,), some):
            wanted.append(replace(wrong_recipe(*case, seed), on_readings=True, version=version))
    endings = ("pw-k7", "gl", "pw", "free", "gl-tuned", "pw-tuned", "pw-no-rec")
    for rules in RULES.values():
        wanted += [recipe(rules, f"dfl-{ending}", seed) for ending in endings for seed in seeds]
        wanted += [recipe(rules, "dfl-pw", seed, k) for k in ROUNDS for seed in seeds[:FEW]]
    return list(dict.fromkeys(wanted))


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
        return Samples(prices, perturb(PLANT, plan.rules, base.bids_mw[rows], None, rng))

    if plan.on_test_days:
        return draw(index, DRAWS // 2), draw(index, DRAWS // 4)
    return draw(index[index % 4 != 0], DRAWS), draw(index[::4], DRAWS)


def stem(plan: RefinerRecipe, base: Samples) -> str:
    """The name of a recipe's files."""
    inputs = fingerprint(PLANT, plan, base, DRAWS, free.VOLUMES, free.LOADS)
    return f"{plan.rules.name}-{plan.start}-seed{plan.seed}-{inputs}"


def _work(job: tuple[RefinerRecipe, Samples]) -> tuple[Refiner, History]:
    plan, base = job
    inputs = (plan.rules, plan.design, *draw_samples(plan, base), plan.training, plan.seed)
    return train(plan.model, *inputs, true_plant=plan.judge)


def train_all(folder: Folder, plans: list[RefinerRecipe], dask: str | None = None) -> list[str]:
    """Train the recipes that are not stored yet. Return the file stem of each."""
    jobs = [(plan, base_days(folder, plan)) for plan in plans]
    names = [stem(*job) for job in jobs]
    once = {name: i for i, name in enumerate(names)}
    missing = [i for name, i in once.items() if not (folder.networks / f"{name}.json").exists()]
    with progress("Training", len(missing)) as bar:
        finished = run_jobs(_work, [jobs[i] for i in missing], dask, portable=True)
        for index, (refiner, history) in finished:
            path = folder.networks / names[missing[index]]
            if refiner.design.layers == 1:  # of the authors' large network only the history is read
                refiner.save(path.with_suffix(".safetensors"))
            curves = {key: np.round(value, 4).tolist() for key, value in asdict(history).items()}
            write_record(path.with_suffix(".json"), curves)
            bar.update()
    return names


def trained(folder: Folder, plan: RefinerRecipe) -> Refiner:
    return Refiner.load(folder.networks / f"{train_all(folder, [plan])[0]}.safetensors")


def history(folder: Folder, plan: RefinerRecipe) -> History:
    return read_record(folder.networks / f"{train_all(folder, [plan])[0]}.json", History)


Recipe = RefinerRecipe  # its released name
