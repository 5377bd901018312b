"""A mixed-integer program that either solver can read, and the two solvers.

It exists because the modelling libraries pass no first solution on to HiGHS.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..errors import SolveError

Terms = tuple[Any, Any]  # coefficients and the variables that they multiply, broadcast together


@dataclass
class Program:
    """Maximise Σ gain·x − Σ curvature·x², subject to bounds and linear rows."""

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    gain: dict[int, float] = field(default_factory=dict)
    curvature: dict[int, float] = field(default_factory=dict)
    entries: list[tuple[float, int, int]] = field(default_factory=list)
    row_bounds: list[tuple[float, float]] = field(default_factory=list)

    def variables(self, shape: Any, lower: float, upper: float, integer: bool = False) -> Any:
        """Add variables, and return their indices in an array of this shape."""
        first, count = len(self.lower), int(np.prod(shape))
        self.lower += [lower] * count
        self.upper += [upper] * count
        self.integer += [integer] * count
        return np.arange(first, first + count).reshape(shape)

    def require(self, lower: float, terms: Iterable[Terms], upper: float) -> None:
        """Add the row lower ≤ Σ terms ≤ upper."""
        row = len(self.row_bounds)
        self.entries += [(c, row, i) for pair in terms for c, i in np.broadcast(*pair) if c]
        self.row_bounds.append((lower, upper))

    def earn(self, coefficients: Any, variables: Any) -> None:
        self.gain.update((i, c) for c, i in np.broadcast(coefficients, variables))

    def dense(self, values: dict[int, float]) -> np.ndarray:
        return np.array([values.get(i, 0.0) for i in range(len(self.lower))])

    def matrix(self) -> sparse.csr_array:
        values, rows, columns = zip(*self.entries, strict=True)
        return sparse.csr_array((values, (rows, columns)), (len(self.row_bounds), len(self.lower)))

    def signature(self) -> list[str]:
        """A weighted sum of each part, to eight digits.

        A changed number, bound or row changes it. Another machine's last digits do not, as they
        would change a hash of the numbers themselves.
        """
        values, rows, columns = np.array(self.entries).T
        parts: list[Any] = [self.lower, self.upper, self.integer, *np.transpose(self.row_bounds)]
        parts += [self.dense(self.gain), self.dense(self.curvature)]
        placed = [(np.array(part, dtype=float), np.arange(len(part))) for part in parts]
        sums = []
        for numbers, places in (*placed, (values, (rows + 0.5) * (columns + 0.5))):
            numbers = np.arcsinh(np.nan_to_num(numbers, posinf=3, neginf=-3))  # none hides the rest
            sums.append((2 + np.sin(places)) @ (np.abs(numbers) + numbers / 2))
        return [f"{total:.7e}" for total in sums]


@dataclass(frozen=True)
class Answer:
    x: np.ndarray
    status: str  # "optimal" within the gap asked for, or "time limit"
    objective: float
    bound: float


def _interruptible(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """Solve in a new thread, so that this one can still be interrupted.

    HiGHS keeps its pool of workers for each calling thread, so a new one is also free of whatever
    number of them the process asked for before.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(solve)
            while not wait([running], timeout=0.2).done:
                pass
        except KeyboardInterrupt:
            stop()
            raise
    running.result()


def _gurobi_cause(error: Any) -> str:
    """Outside the main thread, an error has a number but no text."""
    known = {10001: "out of memory", 10009: "no valid licence", 10010: "too large for the licence"}
    return str(error) or f"{known.get(error.errno, 'see its manual')}, error {error.errno}"


@contextmanager
def _gurobi_model(program: Program) -> Iterator[tuple[Any, Any]]:
    """The model and its variables. The licence is given back when the block ends."""
    import gurobipy

    quiet = {"OutputFlag": 0, "Threads": 1}
    with gurobipy.Env(params=quiet) as environment, gurobipy.Model(env=environment) as model:
        yield model, _fill(model, program)


def _fill(model: Any, program: Program) -> Any:
    import gurobipy

    kinds = np.where(program.integer, "I", "C")
    x = model.addMVar(len(kinds), np.array(program.lower), np.array(program.upper), vtype=kinds)
    matrix, (lower, upper) = program.matrix(), np.array(program.row_bounds).T
    model.addMConstr(matrix[lower == upper], x, "=", lower[lower == upper])
    for sense, side in ((">", lower), ("<", upper)):
        rows = np.isfinite(side) & (lower != upper)
        model.addMConstr(matrix[rows], x, sense, side[rows])
    squares = sparse.diags_array(-program.dense(program.curvature)).tocsr()
    model.setMObjective(squares, program.dense(program.gain), 0.0, sense=gurobipy.GRB.MAXIMIZE)
    return x


@cache
def gurobi_is_for_evaluation() -> bool:
    """Whether the licence is size-limited, as the one that comes with gurobipy is."""
    large = Program()
    large.require(0, [(1, large.variables(2001, 0, 1))], 1)
    return gurobi_refusal(large) is not None


def gurobi_refusal(program: Program) -> str | None:
    """Why Gurobi will not take this program here, or None if it will."""
    try:
        import gurobipy
    except ImportError:
        return "gurobipy is not installed"
    try:
        with _gurobi_model(program) as (model, _):
            model.Params.TimeLimit = 0
            model.optimize()  # the licence is checked only now
    except gurobipy.GurobiError as error:
        return _gurobi_cause(error)
    return None


def run_gurobi(program: Program, gap: float, seconds: float, start: np.ndarray | None) -> Answer:
    from gurobipy import GurobiError

    try:
        with _gurobi_model(program) as (model, x):
            model.Params.MIPGap, model.Params.TimeLimit = gap, seconds
            if start is not None:
                x.Start = start
            _interruptible(model.optimize, model.terminate)
            return _gurobi_answer(model, x)
    except GurobiError as error:
        cause = _gurobi_cause(error)
        raise SolveError(f"Gurobi failed ({cause}). Choose the solver highs.") from error


def _gurobi_answer(model: Any, x: Any) -> Answer:
    from gurobipy import GRB

    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    status = {GRB.OPTIMAL: "optimal", GRB.TIME_LIMIT: "time limit"}.get(model.Status)
    if status is None or not model.SolCount:
        cause = "infeasible" if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD) else status
        raise SolveError(f"Gurobi found no schedule: {cause or f'status {model.Status}'}")
    return Answer(x.X, status, model.ObjVal, model.ObjBound)


def run_highs(program: Program, gap: float, seconds: float, start: np.ndarray | None) -> Answer:
    if program.curvature:
        raise SolveError("HiGHS takes no quadratic term beside integer variables")
    highs, matrix = highspy.Highs(), program.matrix()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", float(seconds))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = program.dense(program.gain)
    model.col_lower_, model.col_upper_ = program.lower, program.upper
    model.row_lower_, model.row_upper_ = np.array(program.row_bounds).T.tolist()
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in program.integer]
    highs.passModel(model)
    if start is not None:
        first = highspy.HighsSolution()
        first.col_value = start.tolist()
        highs.setSolution(first)
    highs.HandleUserInterrupt = True
    try:
        _interruptible(highs.run, highs.cancelSolve)
    except (RuntimeError, MemoryError) as error:
        raise SolveError(f"HiGHS failed ({str(error) or 'out of memory'})") from error
    outcome, info, kinds = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    status = {kinds.kOptimal: "optimal", kinds.kTimeLimit: "time limit"}.get(outcome)
    if status is None or not math.isfinite(info.objective_function_value):
        raise SolveError(f"HiGHS found no schedule: {highs.modelStatusToString(outcome).lower()}")
    x = np.array(highs.getSolution().col_value)
    return Answer(x, status, info.objective_function_value, info.mip_dual_bound)
