"""The tool's defaults and limits, each written once. It loads no library, so --help can use it."""

TIMEZONE = "Europe/Brussels"  # in which days are cut
SECONDS = 300.0  # a MIQP's time limit for a day
MOST_DAYS = 31  # of a horizon. Time and memory grow with it, and a forecast says little so far out
FORECAST = "ridge"
BLOCKS = 24  # in a group
SPREAD_EUR_MWH = 10.0  # paid on the trades that make up for a block that was not accepted
PRICE_LIMITS_EUR_MWH = (-500.0, 4000.0)  # of an order in the European day-ahead auction
LOWER_FLOOR = ("2026-05-29", -600.0)  # for delivery from that day on
LARGEST_BLOCK_MW = 900.0
MINUTES = 15  # of a valuation's periods
LIFE_YEARS, DISCOUNT = 40, 0.07  # of a site that is appraised
BATTERY_YEARS = 15
