"""Our methods, each listed once. The private modules beside this one have what they do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import Any

from ..errors import InputError
from .method import Method, Problem, takes_all


@dataclass(frozen=True)
class _Later:
    """A function of a neighbouring module, which is loaded at the first call."""

    name: str
    module: str = "_plans"

    def __call__(self, *given: Any, **options: Any) -> Any:
        return getattr(import_module(f".{self.module}", __package__), self.name)(*given, **options)


@dataclass(frozen=True)
class Refinement:
    """The training of a DFL method. The study stores what comes of it."""

    samples: str  # "gl", "pw" or "free": whose modes it is trained on
    design: Mapping[str, Any] = field(default_factory=dict)  # its changes to `dfl.Design`
    is_trained: bool = True

    def __call__(self, problem: Problem) -> Any:
        return _Later("refiner")(self, problem)


@dataclass(frozen=True)
class Solver:
    """The `plan` of a baseline. The study stores what comes of it."""

    program: str  # "gl", "pw" or "ipopt"
    keywords: Mapping[str, Any] = field(default_factory=dict)  # of that program's `miqp.solve_…`

    def solve(self, problem: Problem, **changes: Any) -> Any:
        return _Later("solve")(self.program, problem, **{**self.keywords, **changes})

    def __call__(self, problem: Problem, **changes: Any) -> Any:
        return _Later("solved")(self, problem, **changes)


_GRID = ("exact._instance:VOLUMES", "exact._instance:LOADS", "methods._plans:ROUNDING")
_COARSE_GRID = ("dfl.free:VOLUMES", "dfl.free:LOADS", "methods._plans:ROUNDING")
EXACT = Method(
    "exact", _Later("exact"), "Exact DP", "#000000", refuses=_Later("unless_one_reservoir"),
    days_a_job=400, command="exact", options=("hard_target", "units"), settings=_GRID,
)  # fmt: skip
_COARSE = Method(
    "dfl-free-start", _Later("coarse"), "Coarse DP", "#8FCB9B", refuses=EXACT.refuses,
    settings=_COARSE_GRID,
)  # fmt: skip

_SOLVED: dict[str, Any] = {"refuses": _Later("unless_smooth"), "days_a_job": 1}
_MIQP: dict[str, Any] = _SOLVED | {"options": ("solver", "seconds")}
_IPOPT: dict[str, Any] = _SOLVED | {"refuses": _Later("unless_ipopt_can")}
_SEARCH_GL = Solver("gl", {"gap": 1e-4, "seconds": 60.0})
_FIRST_GL = Solver("gl", {**_SEARCH_GL.keywords, "search": False, "solver": "highs"})
_SEARCH_PW = Solver("pw", {"gap": 0.01, "seconds": 300.0})
_GL = Method("miqp-gl", _SEARCH_GL, "MIQP-GL", "#E69F00", command="miqp-gl", **_MIQP)
_PW = Method("miqp-pw", _SEARCH_PW, "MIQP-PW", "#56B4E9", command="miqp-pw", **_MIQP)
_LOOKUP = Method(
    "lookup", _Later("lookup"), "Lookup", "#B8B8B8", train=_Later("library"),
    refuses=_Later("unless_like_the_library"),
)  # fmt: skip
_BASELINES = (
    _GL,
    _PW,
    Method("miqp-gl-first", _FIRST_GL, "MIQP-GL (first solution)", _GL.colour, **_SOLVED),
    Method("ipopt-gl", Solver("ipopt"), "IPOPT (GL-based)", "#A6761D", _GL, **_IPOPT),
    Method("ipopt-pw", Solver("ipopt"), "IPOPT (PW-based)", "#1B7F9E", _PW, **_IPOPT),
    _LOOKUP,
    *(
        Method(
            f"authors-{ours.name}", _Later(f"authors_{short}"), f"{ours.label} (authors')", colour,
            refuses=_Later("unless_a_test_day"),
        )
        for ours, short, colour in ((_GL, "gl", "#C9B37E"), (_PW, "pw", _PW.colour))
    ),
)  # fmt: skip

# DFL's variants: each one's word in a label, its design, and whether it is trained.
_VARIANTS: dict[str, tuple[str, dict[str, Any], bool]] = {
    "": ("based", {}, True),
    "-tuned": ("tuned", {"hidden": 0}, True),
    "-untrained": ("untrained", {"hidden": 0}, False),
    "-no-nn": ("no-NN", {"hidden": 0, "start": (0.1, 0.01, 0.05)}, False),  # the authors' constants
    "-no-rec": ("no-Rec", {"rounds": 1}, True),
    "-printed": ("printed", {"resimulates": False, "squeezes": False}, True),
    "-k7": ("based, K = 7", {"rounds": 7}, True),
    "-rnn": ("RNN", {"kind": "rnn"}, True),
    "-mlp": ("MLP", {"kind": "mlp"}, True),
    "-bilstm": ("BiLSTM", {"kind": "bilstm"}, True),
    "-cnn": ("CNN", {"kind": "cnn"}, True),
    "-transformer": ("Transformer", {"kind": "transformer"}, True),
}
_DFL_COLOURS = {
    "dfl-gl": "#D55E00",
    "dfl-gl-tuned": "#8C510A",
    "dfl-gl-untrained": "#F0A58F",
    "dfl-gl-printed": "#B15928",
    "dfl-pw": "#0072B2",
    "dfl-pw-printed": "#1F4E79",
    "dfl-pw-tuned": "#5E3C99",
    "dfl-pw-untrained": "#9E9AC8",
    "dfl-pw-no-nn": "#999999",
    "dfl-pw-no-rec": "#CC79A7",
    "dfl-free": "#009E73",
}


def _dfl(samples: str, word: str, start: Method | None) -> Iterator[Method]:
    """Every variant from one start. With none, DFL makes its own by a coarse DP."""
    for ending, (variant, design, is_trained) in _VARIANTS.items():
        name, needs_true_curves = f"dfl-{samples}{ending}", is_trained and start is not None
        yield Method(
            name,
            _Later("refined" if start else "refined_if_better"),
            f"DFL ({word}-{variant})",
            _DFL_COLOURS.get(name, _DFL_COLOURS[f"dfl-{samples}"]),
            start,
            spoils_start=start is not None,
            train=Refinement(samples, design, is_trained),
            seeds="all",
            refuses=_Later("unless_curves_are_known" if needs_true_curves else "unless_smooth"),
            days_a_job=200,
            command="dfl" if name == "dfl-free" else "",
            settings=("dfl.network:Design", "dfl.subproblem:MARGIN", *_COARSE_GRID),
        )


_FROM_GL, _FROM_PW = tuple(_dfl("gl", "GL", _GL)), tuple(_dfl("pw", "PW", _PW))
_FROM_DP = tuple(_dfl("free", "DP", None))
_FROM_LOOKUP = replace(
    _FROM_GL[0], name="dfl-lookup", label="DFL (lookup-based)", colour="#7F7F7F", start=_LOOKUP,
    spoils_start=False,
)  # fmt: skip

# For a data sheet that may be wrong. It cannot tell whether a refined schedule is the better one.
_ON_OUTCOMES = replace(
    _FROM_DP[0], name="dfl-true", label="DFL (trained on outcomes)", plan=_Later("refined"),
    command="",
)  # fmt: skip
_MARGIN, _REFIT = _Later("margin", "corrections"), _Later("refit", "corrections")
_MARGINS = ("methods.corrections:WATER_MARGINS", "methods.corrections:POWER_MARGINS")


def _corrected(method: Method, name: str, label: str, colour: str, *corrections: Any) -> Method:
    return replace(
        method, name=name, label=label, colour=colour, corrections=corrections, seeds="all",
        refuses=_Later("unless_readings"), command="", settings=(*method.settings, *_MARGINS),
    )  # fmt: skip


_FOR_WRONG_CURVES = (
    _ON_OUTCOMES,
    replace(
        _ON_OUTCOMES, name="dfl-true-untrained", label="DFL (untrained, on the sheet)",
        colour="#8FCB9B", train=Refinement("free", {"hidden": 0}, False),
    ),
    _corrected(EXACT, "exact-margin", "DP with a margin", "#999999", _MARGIN),
    _corrected(_ON_OUTCOMES, "dfl-margin", "DFL with a margin", "#E69F00", _MARGIN),
    _corrected(EXACT, "exact-refitted", "DP, refitted", "#5E3C99", _REFIT, _MARGIN),
    _corrected(_ON_OUTCOMES, "dfl-refitted", "DFL, refitted", "#CC79A7", _REFIT, _MARGIN),
)  # fmt: skip
_ON_YESTERDAY = Method(
    "exact-yesterday", _Later("exact_on_yesterday"), "Exact DP on yesterday's prices", "#999999",
    refuses=_Later("unless_history"), settings=_GRID,
)  # fmt: skip

_later = partial(_Later, module="_learned_and_mines")
_ROOM = ("staged.mine:MARGIN_M3", "staged.mine:KW")
_ROLLOUTS = (*(f"learned.planning:{name}" for name in ("ROLLOUTS", "LOADS", "DOUBT")), _ROOM)
_LATTICE = (*(f"staged.turns:{name}" for name in ("CELLS", "FINER", "NEARBY")), _ROOM)
_SHAKEN = (_LATTICE, "staged.turns:NOISE")
_ROUNDS = (*(f"staged.planes:{n}" for n in ("ROUNDS", "GROWTH", "PENALTIES", "STIFFNESS")), _ROOM)
LEARNED = Method(
    "learned", _later("learned"), "Learned", "#C51B7D", train=_later("pricer"), seeds="all",
    refuses=_later("unless_made_for_it"), days_a_job=200, command="learned", settings=_ROLLOUTS,
)  # fmt: skip
_of_a_mine = partial(Method, refuses=_later("unless_a_mine"), settings=_LATTICE)
_TURNS = _later("turns")
_PLANES = _of_a_mine(
    "planes", _later("planes"), "MIQP on planes", _GL.colour, days_a_job=1,
    settings=("staged.planes:SECONDS", "staged.planes:TUNED_MARGIN"),
)  # fmt: skip
_FOR_A_MINE = (
    _of_a_mine(
        "joint", _later("joint"), "DP over all reservoirs", EXACT.colour,
        refuses=_later("unless_a_small_mine"),
    ),
    _of_a_mine("turns", _TURNS, "DP by turns", "#8FCB9B"),
    _of_a_mine(
        "restarts", partial(_TURNS, restarts=100), "Turns, 100 restarts", "#009E73", seeds="all",
        settings=_SHAKEN,
    ),
    _of_a_mine(
        "restarts-long", partial(_TURNS, restarts=300), "Turns, 300 restarts", "#00563F",
        seeds=(1,), days_a_job=1, settings=_SHAKEN,
    ),
    _PLANES,
    _of_a_mine(
        "planes-qp", _later("planes_refined"), "MIQP, then untrained QPs", "#D55E00", _PLANES,
        settings=_ROUNDS,
    ),
    _of_a_mine("learned-turns", _TURNS, "Learned, then turns", "#5E3C99", LEARNED),
)  # fmt: skip

_rough = partial(_Later, module="rough")
_CHOSEN, _JUDGING = "methods.rough:CHOSEN", "staged.rough:DRAWS"
_SAMPLED = (_SHAKEN, _JUDGING, "staged.rough:ROUNDS", "staged.rough:CLIMB", "staged._climb:BLUR_M3")


def _on_rough(name: str, plan: Any, label: str, colour: str, settings: Any, **more: Any) -> Method:
    more.setdefault("seeds", "all")
    more.setdefault("refuses", _rough("unless_rough"))
    return Method(name, plan, label, colour, settings=(_CHOSEN, settings), **more)


def _rolled(name: str, label: str, colour: str, **more: Any) -> Method:
    plan = partial(_rough("learned"), name=name)
    return _on_rough(name, plan, label, colour, (_ROLLOUTS, _JUDGING), **more)


def _refined(name: str, label: str, colour: str, train: Any) -> Method:
    more = {"start": _PW, "train": train, "refuses": _rough("unless_rough_and_single")}
    return _on_rough(name, _rough("refined"), label, colour, _FROM_PW[0].settings, **more)


_TRAINED = _rolled("learned-rough", "Learned on the rough plant", "#7A0177", train=_rough("pricer"))
_FOR_A_ROUGH_PLANT = (
    _on_rough("dp-margin", _rough("dp_margin"), "DP with a tuned margin", "#009E73", _SHAKEN),
    _on_rough("sampled", _rough("sampled"), "Planned on sampled flows", "#000000", _SAMPLED),
    _on_rough(
        "planes-margin", _rough("planes"), "MIQP, then untrained QPs with a margin", "#D55E00",
        (_ROUNDS, _PLANES.settings), seeds=(0,), days_a_job=1,
        refuses=_rough("unless_a_rough_mine"),
    ),
    _refined("dfl-pw-margin", "DFL (PW-based) with a margin", "#56B4E9", _FROM_PW[0].train),
    _refined("dfl-pw-rough", "DFL (PW-based) on the rough plant", "#0072B2", _rough("refiner")),
    _rolled("learned-margin", "Learned, with a margin", LEARNED.colour, train=LEARNED.train),
    _TRAINED,
    _on_rough(
        "learned-sampled", _rough("sampled"), "Learned, then sampled flows", "#5E3C99", _SAMPLED,
        start=_TRAINED,
    ),
    # The controls of `learned`, for a smooth plant too.
    _rolled("no-network", "Rollouts, no network", "#999999", refuses=_rough("unless_half_full")),
    _on_rough(
        "coarse-dp", _rough("coarse"), "DP, cut short", "#A6D854",
        (_SHAKEN, _GRID, "methods.rough:COARSE"), refuses=takes_all,
    ),
)  # fmt: skip

_policy = partial(_Later, module="real_time.policies")
_MOVES = ("methods.real_time.moves:VOLUMES", "methods.real_time.moves:LOADS")
_FITTING = (_MOVES, "methods.real_time.forecast:Fitting")
_in_real_time = partial(Method, refuses=_policy("unless_real_time"), settings=_FITTING)
_NETWORK: dict[str, Any] = {"policy": _policy("stochastic"), "seeds": "all"}
_NETWORK["settings"] = (_FITTING, "methods.real_time.network:TRAINING")
_IN_REAL_TIME = (
    _in_real_time("keep", _policy("keep"), "Keep the position", "#999999", settings=()),
    _in_real_time(
        "last-gap", None, "Expect the last gap", "#E69F00", policy=_policy("last_gap"),
        refit=_Later("water_values", "real_time.moves"), settings=_MOVES,
    ),
    _in_real_time(
        "plan-again", None, "Plan again", "#56B4E9", policy=_policy("plan_again"),
        refit=partial(_policy("refit"), is_stochastic=False),
    ),
    _in_real_time(
        "stochastic-dp", None, "Stochastic DP", "#009E73", policy=_policy("stochastic"),
        refit=_policy("refit"),
    ),
    *(
        _in_real_time(
            name, None, f"DP and a network, on {aim}", colour, **_NETWORK,
            refit=partial(_policy("refit"), aim=aim),
        )
        for name, aim, colour in (
            ("dp-network", "error", "#5E3C99"), ("dp-network-profit", "profit", "#C51B7D"),
        )
    ),
    _in_real_time(
        "ppo", None, "PPO", "#8C510A", policy=_Later("act", "real_time.ppo"), seeds="all",
        refit=_Later("refit", "real_time.ppo"), refuses=_policy("unless_ppo_can"),
        settings=("methods.real_time.policies:PPO",),
    ),
)  # fmt: skip

_model = partial(_Later, module="forecasting.models")


def _fitted(name: str, label: str, colour: str, aim: str = "error", uses: str = "all") -> Method:
    is_network, is_ours = name.startswith("network"), aim in ("error", "profit")
    return Method(
        name, label=label, colour=colour, forecast=_model("forecast"),
        refit=partial(_model("refit"), name=name, is_network=is_network, aim=aim, uses=uses),
        seeds="all" if is_network or aim != "error" else (0,),
        refuses=takes_all if is_ours else _Later("unless_pyepo"),
        settings=(_GRID, *(f"methods.forecasting.models:{n}" for n in ("Training", "CHOSEN"))),
    )  # fmt: skip


_given = partial(Method, settings=_GRID)
_FORECASTS = (
    _given("yesterday", None, "yesterday", "#999999", forecast=_Later("yesterday")),
    _given("ridge", None, "ridge", "#B8B8B8", forecast=attrgetter("prices_eur_mwh")),
    _fitted("regression-prices", "Regression, prices only", "#A6CEE3", uses="none"),
    _fitted("regression-early", "Regression, early features", "#56B4E9", uses="early"),
    _fitted("regression", "Regression", "#0072B2"),
    _fitted("regression-profit", "Regression, on profit", "#1F4E79", "profit"),
    _fitted("network-early", "Network, early features", "#8FCB9B", uses="early"),
    _fitted("network", "Network", "#009E73"),
    _fitted("network-profit", "Network, on profit", "#C51B7D", "profit"),
    _fitted("network-spo", "Network, on SPO+", "#5E3C99", "spo+"),
    _fitted("network-perturbed", "Network, on a perturbed loss", "#CC79A7", "perturbed"),
    *(
        _given(
            name, None, f"{name.upper()} Ensemble", colour, forecast=_Later("published"),
            train=_Later("only_with_the_study"), refuses=_Later("unless_published"),
        )
        for name, colour in (("lear", "#E69F00"), ("dnn", "#D55E00"))
    ),
)  # fmt: skip

METHODS: Mapping[str, Method] = {
    method.name: method
    for method in (
        EXACT, _COARSE, *_FROM_DP, *_BASELINES, *_FROM_GL, *_FROM_PW, _FROM_LOOKUP,
        *_FOR_WRONG_CURVES, _ON_YESTERDAY, LEARNED, *_FOR_A_MINE, *_FOR_A_ROUGH_PLANT,
        *_IN_REAL_TIME, *_FORECASTS,
    )
}  # fmt: skip
# Those that `schedule` offers, by their names there.
OFFERED: Mapping[str, Method] = {m.command: m for m in METHODS.values() if m.command}


def named(method: str | Method) -> Method:
    """One of our methods. A `Method` stands for itself."""
    if isinstance(method, Method):
        return method
    if found := METHODS.get(method) or OFFERED.get(method):
        return found
    raise InputError(f"there is no method {method!r}; the methods are {', '.join(METHODS)}")
