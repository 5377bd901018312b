"""Two differentiable QP layers. Each takes a `Subproblem` and returns the step in power."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import SolveError
from . import _banded
from .subproblem import Subproblem

Layer = Callable[[Subproblem], Tensor]

_SOLVE: dict[str, Any] = {"eps": 1e-9, "max_iters": 200_000}
_DIFFERENTIATE = {"mode": "dense"}  # the default, LSQR, stops far short of the true gradient


def reference_problem(periods: int, end_head: bool, charged_after: int) -> Any:
    """Eq. (17) in CVXPY. The weights enter as square roots, which keeps the problem DPP."""
    import cvxpy as cp

    def given(name: str) -> Any:
        return cp.Parameter(periods, name=name)

    power, flow, head = (cp.Variable(periods, name=name) for name in ("power", "flow", "head"))
    volume = cp.Variable(periods + 1, name="volume")
    spill, excess = cp.Variable(periods, nonneg=True), cp.Variable(periods, nonneg=True)
    before, after = volume[:-1], volume[1:]
    objective = (
        given("gain") @ power
        - cp.sum_squares(cp.multiply(given("w_power"), power))
        - cp.sum_squares(cp.multiply(given("w_flow"), flow))
        - cp.sum_squares(cp.multiply(given("w_head"), head))
        - given("spill_price") @ spill
        - given("target_price") @ excess
    )
    charged = np.arange(1, periods + 1) == charged_after
    constraints = [
        volume[0] == 0,
        after == before + flow + given("drift"),
        flow
        == cp.multiply(given("flow_by_power"), power) + cp.multiply(given("flow_by_head"), head),
        head == cp.multiply(given("head_by_volume"), after if end_head else before),
        power >= given("lowest") + cp.multiply(given("lowest_by_head"), head),
        power <= given("highest") + cp.multiply(given("highest_by_head"), head),
        after >= given("floor") - spill,
        after <= given("ceiling") + spill,
        charged @ (after - given("target") - excess) <= 0,
    ]
    return cp.Problem(cp.Maximize(objective), constraints)


@lru_cache(maxsize=8)
def _cvxpy_layer(periods: int, end_head: bool, charged_after: int) -> tuple[Any, list[str]]:
    from cvxpylayers.torch import CvxpyLayer

    problem = reference_problem(periods, end_head, charged_after)
    outputs = [problem.var_dict[name] for name in ("power", "head")]
    return CvxpyLayer(problem, problem.parameters(), outputs), list(problem.param_dict)


def reference_layer(qp: Subproblem) -> Tensor:
    """The readable layer: `reference_problem`, solved and differentiated by cvxpylayers."""
    from diffcp import SolverError

    layer, names = _cvxpy_layer(qp.gain.shape[-1], qp.end_head, qp.charged_after)
    data = qp.tensors()
    inputs = [data[name].sqrt() if name.startswith("w_") else data[name] for name in names]
    settings = _SOLVE | {"n_jobs_forward": 1}
    if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs):
        settings |= _DIFFERENTIATE | {"n_jobs_backward": 1}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Solved/Inaccurate")
            power, head = layer(*inputs, solver_args=settings)
    except (SolverError, UserWarning) as error:
        raise SolveError(f"cvxpylayers did not solve a QP: {error}") from error
    below = qp.lowest + qp.lowest_by_head * head - power
    above = power - qp.highest - qp.highest_by_head * head
    if not torch.maximum(below, above).max() < 1e-5:
        raise SolveError("cvxpylayers returned a step that breaks the power limits")
    return power


def _solved(data: np.ndarray, end_head: bool, charged_after: int) -> tuple[np.ndarray, tuple]:
    """The steps in power, and the leading arguments of `_banded.differentiate`."""
    values, pulls, solved = _banded.solve(data, end_head, charged_after)
    if not solved.all():
        raise SolveError(f"QP {solved.argmin()} of the batch has no solution within its limits")
    return values[..., 0].copy(), (data, end_head, charged_after, values, pulls)


class _Banded(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, data: Tensor, end_head: bool, charged_after: int) -> Tensor:
        step, ctx.solved = _solved(data.detach().numpy(), end_head, charged_after)
        return torch.from_numpy(step)

    @staticmethod
    def backward(ctx: Any, *by_step: Tensor) -> tuple[Tensor, None, None]:
        by_data = _banded.differentiate(*ctx.solved, by_step[0].contiguous().numpy())
        return torch.from_numpy(by_data), None, None


def fast_layer(qp: Subproblem) -> Tensor:
    """The same QP, by a compiled exact solver with an implicit backward pass."""
    data = torch.stack(list(qp.tensors().values()), dim=1)
    return _Banded.apply(data, qp.end_head, qp.charged_after)
