"""The dynamic program for many price series at once, compiled.

It exists for speed, and a test holds it to the single one. All series share the table of
transitions, so with the series along the innermost axis the backward pass needs no gathers, and
each instruction serves a whole vector of them.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._support.jit import filling
from ._recursion import Costs, Market, Transitions, payoff, switch, terms_for

LANES = 32
_BLOCK = 64  # volumes whose values stay in the nearest cache while their loads are tried


@intrinsic
def _improve(
    typing: Any, before: Any, i: Any, after: Any, cell: Any, part: Any, price: Any, mw: Any,
    cost: Any,
) -> Any:  # fmt: skip
    """before[i] = max(before[i], mw × price + cost + `after` at cell + part), in every lane.

    Numba vectorises that loop too, but first checks its arrays for overlap, which costs more.
    """
    rows, row, index, real = types.float32[:, ::1], types.float32[::1], types.int64, types.float32
    signature = types.void(rows, index, rows, index, real, row, real, real)

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        vector, lanes = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))

        def address(n: int, offset: Any) -> Any:
            data = context.make_array(signature.args[n])(context, code, values[n]).data
            return code.gep(code.bitcast(data, vector.as_pointer()), [offset])

        def spread(n: int) -> Any:
            first = code.insert_element(vector(None), values[n], ir.IntType(32)(0))
            return code.shuffle_vector(first, first, lanes(None))

        number, at = values[1].type, address(0, values[1])
        cells = (address(2, values[3]), address(2, code.add(values[3], number(1))))
        best, low, high, prices = (
            code.load(a, align=4) for a in (at, *cells, address(5, number(0)))
        )
        earned = code.fadd(code.fmul(spread(6), prices), spread(7))
        total = code.fadd(earned, code.fadd(low, code.fmul(spread(4), code.fsub(high, low))))
        code.store(code.select(code.fcmp_ordered(">", total, best), total, best), at, align=4)
        return context.get_dummy_value()

    return signature, generate


def backward(
    table: Transitions, costs: Costs, gain: np.ndarray, market: Market, value: np.ndarray
) -> None:
    """Fill `value`, of shape (periods + 1, units, volumes, LANES), from its last period back."""
    # The loads that fit, in the order of their use: by option, then by block of volumes.
    places = np.empty((table.power_mw.size, 2), np.uint32)
    numbers = np.empty((table.power_mw.size, 3), np.float32)
    stops, flat = np.zeros(len(table.rows), np.int64), value.reshape(*value.shape[:2], -1)
    _go_back(table, costs, gain, market, value, flat, places, numbers, stops)


@filling
def _go_back(
    table: Transitions, costs: Costs, gain: np.ndarray, market: Market, value: np.ndarray,
    flat: np.ndarray, places: np.ndarray, numbers: np.ndarray, stops: np.ndarray,
) -> None:  # fmt: skip
    periods, states, size = len(gain), value.shape[1], value.shape[2]
    n = 0
    for k, running in enumerate(table.options):
        unpaid = terms_for(costs, running, 0.0, 0.0)  # each lane adds its own price
        for block in range(0, size, _BLOCK):
            for j in range(table.rows[k], table.rows[k + 1]):
                for i in range(block, min(block + _BLOCK, size)):
                    p = table.power_mw[j, i]
                    places[n, 0], places[n, 1] = i, table.cell[j, i]
                    numbers[n, 0], numbers[n, 1] = table.share[j, i], p
                    numbers[n, 2] = payoff(unpaid, p)
                    n += table.spill_m3[k, i] == 0
        stops[k + 1] = n
    starts = (np.float32(costs.turbine_start), np.float32(costs.pump_start))
    for t in range(periods - 1, -1, -1):
        price, now, idle = gain[t], flat[t, 0], flat[t + 1, 0]
        for i in range(len(now)):
            now[i] = idle[i]
        for k, running in enumerate(table.options):
            before, after = value[t, running % states], value[t + 1, running % states]
            own = flat[t, running % states]
            for i in range(len(own) * (states > 1)):
                own[i] = -np.inf
            if not market.allowed[t, running]:
                continue
            for m in range(np.uint64(stops[k]), np.uint64(stops[k + 1])):
                part, mw, cost = numbers[m, 0], numbers[m, 1], numbers[m, 2]
                _improve(before, places[m, 0], after, places[m, 1], part, price, mw, cost)  # type: ignore
        if states > 1:
            switch(starts, flat[t], flat[periods if market.is_unbroken else t, 0])
