"""Notices for options that have no effect beside the others."""

from argparse import Namespace

from ...errors import notice, option
from ...tool.bidding.forecasts import HISTORY
from ...tool.inputs import READING

_FORECAST = [f"forecast_{name}" for name in READING]


def _causes(args: Namespace) -> list[tuple[list[str], bool, str]]:
    """Some options, whether they are idle, and why."""
    get = vars(args).get
    method, no_groups = get("method", ""), "groups" in args and not args.groups
    is_valued = get("water_value") is not None
    return [
        (["seconds", "solver"], method in ("exact", "dfl"), f"on the method {method}"),
        (["priced"], method != "exact", f"on the method {method}"),
        (["priced"], is_valued, "with a water value"),
        (_FORECAST, get("forecast") in HISTORY, f"on the forecast {get('forecast')}"),
        (["portfolio", "area"], not get("orders"), "without --orders"),
        (["auction", "price_limits"], no_groups and not get("orders"), "on these bids"),
        (["largest_block", "spread"], no_groups, "without --groups"),
        ([*READING], args.command == "clear" and not args.prices, "without --prices"),
    ]


def notice_idle(args: Namespace) -> None:
    for names, is_idle, cause in _causes(args):
        values = {name: getattr(args, name, None) for name in names if is_idle}
        for name in (
            n for n, v in values.items() if v is not False and v not in (None, [], "auto")
        ):
            notice(f"{option(name)} has no effect {cause}")
