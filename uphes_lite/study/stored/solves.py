"""The baselines' solves, stored under a fingerprint of their programs so that none is repeated."""

from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ... import methods
from ..._support.files import fingerprint, read_record, write_record
from ..._support.parallel import progress, run_jobs
from ...dfl.samples import perturb
from ...errors import InputError, SolveError
from ...methods.catalogue import METHODS, Solver
from ...miqp import Solve, models
from ...plant import Plant
from ...prices import Day
from ...rules import Rules

# Every baseline, after the one whose plan it starts from.
_SOLVERS = {name: m.plan for name, m in METHODS.items() if isinstance(m.plan, Solver)}
_STARTS = {name: start.name if (start := METHODS[name].start) else None for name in _SOLVERS}
GAP, SECONDS = (
    {name: _SOLVERS[name].keywords[key] for name in ("miqp-gl", "miqp-pw")}
    for key in ("gap", "seconds")
)


@cache
def _fingerprint(
    method: str, plant: Plant, rules: Rules, prices: tuple[float, ...], step_h: float
) -> str:
    """Of the programs that the solvers are given, so that a new formulation is solved afresh."""
    inputs = (plant, rules, np.array(prices), step_h)
    if method not in GAP:
        source = _STARTS[method] or "miqp-gl"
        return fingerprint(_fingerprint(source, plant, rules, prices, step_h), plant, rules)
    if method == "miqp-gl":
        forms = [models.global_linear(*inputs, quadratic) for quadratic in (False, True)]
        signatures: list[object] = [form.program.signature() for form in forms]
    else:
        signatures = [models.piecewise(*inputs).program.signature(), "from a DP on its surfaces"]
    return fingerprint(signatures, prices, GAP[method], SECONDS[method])


@dataclass(frozen=True)
class SolverJob:
    """One baseline on one day."""

    method: str
    plant: Plant
    rules: Rules
    day: Day
    draw: int = 0  # for IPOPT: which random powers it starts from

    def __post_init__(self) -> None:
        if self.method not in _STARTS:
            raise InputError(f"no solver is named {self.method!r}; they are {', '.join(_STARTS)}")

    @property
    def file_name(self) -> str:
        prices = tuple(self.day.prices_eur_mwh)
        inputs = _fingerprint(self.method, self.plant, self.rules, prices, self.day.step_h)
        return f"{self.method}{self.draw or ''}-{self.day.date}-{inputs}.json"

    def spoilt(self, plan: Solve) -> np.ndarray:
        """Random powers in a plan's modes: the start that IPOPT and DFL are compared from."""
        rng = np.random.default_rng([self.draw, int(self.day.date.replace("-", ""))])
        return perturb(self.plant, self.rules, np.array(plan.power_mw), None, rng, self.day.step_h)

    def stored(self, folder: Path, solver: str = "auto") -> Solve | None:
        """The stored solve, unless there is none or a solver other than its own is asked for."""
        path = folder / self.file_name
        if not path.exists():
            return None
        solve = read_record(path, Solve)
        return solve if solver in ("auto", solve.solver) or solve.solver == "ipopt" else None

    def solve(self, solver: str = "auto", start: Solve | None = None) -> Solve:
        plan, day = _SOLVERS[self.method], self.day
        start_mw = np.array(start.power_mw) if start else None
        start_mw = self.spoilt(start) if start and plan.program == "ipopt" else start_mw
        problem = methods.Problem(self.plant, self.rules, day.prices_eur_mwh, day.step_h)
        try:
            return plan.solve(replace(problem, start_mw=start_mw), solver=solver)
        except SolveError as error:
            raise SolveError(f"{self.method} on {self.day.date}: {error}") from error

    def store(self, folder: Path, solve: Solve) -> None:
        write_record(folder / self.file_name, asdict(solve))


def _work(job: tuple[SolverJob, str, Solve | None]) -> Solve:
    problem, solver, start = job
    return problem.solve(solver, start)


def solve_all(
    folder: Path, problems: list[SolverJob], solver: str = "auto", dask: str | None = None
) -> list[Solve]:
    """Return each problem's solve. Those not in `folder` are solved, and stored as they finish."""
    found = {problem: problem.stored(folder, solver) for problem in problems}
    for method, source in _STARTS.items():
        missing = [p for p, solve in found.items() if solve is None and p.method == method]
        starts: list[Solve | None] = [None] * len(missing)
        if missing and source:
            rough = [replace(problem, method=source, draw=0) for problem in missing]
            starts[:] = solve_all(folder, rough, solver, dask)
        jobs = [(problem, solver, start) for problem, start in zip(missing, starts, strict=True)]
        with progress(f"Solving {method}", len(jobs)) as bar:
            for index, solve in run_jobs(_work, jobs, dask):
                missing[index].store(folder, solve)
                found[missing[index]] = solve
                bar.update()
    return [known for problem in problems if (known := found[problem])]


Problem = SolverJob  # its released name
