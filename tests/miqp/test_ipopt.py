"""How IPOPT's baseline ends when it cannot finish."""

import signal
import sys

import numpy as np
import pytest

from uphes_lite.errors import InputError
from uphes_lite.miqp import solve_ipopt
from uphes_lite.rules import CYCLIC

casadi = pytest.importorskip("casadi")


@pytest.mark.parametrize("shape", [23, 25, (2, 24)])
def test_a_start_of_the_wrong_length(plant, july, shape):
    with pytest.raises(InputError, match="start_mw must have a power for each of the 24 prices"):
        solve_ipopt(plant, CYCLIC, july, np.zeros(shape))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_ctrl_c_is_no_failure_of_the_solver(plant, july, monkeypatch):
    solve = casadi.Opti.solve

    def interrupted(program):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)  # of CPU time, so it falls within the solve
        return solve(program)

    monkeypatch.setattr(casadi.Opti, "solve", interrupted)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_ipopt(plant, CYCLIC, np.tile(july, 8), np.tile([5.0, -7.0], 96))
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
