"""Units of price: any currency, or its hundredth, per MWh or kWh."""

import re
from typing import NamedTuple

from ._table import has_word

CODES = (
    "eur|usd|gbp|chf|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|rsd|uah|aud|cad|nzd|jpy|cny|inr|brl|rub"
    "|mxn|krw|sgd|php|zar|clp|(?-i:TRY)"
)
# Signs and names of money: its currency, and its worth in that.
_MONEY = {
    r"(?:eur|euro|€)[ _-]?c(?:t|ents?)?|c€": ("EUR", 0.01),
    r"c|cts?|cents?|snt|¢": ("", 0.01),
    r"€|euros?": ("EUR", 1), r"£|pounds?": ("GBP", 1), r"p|pence": ("GBP", 0.01),
    r"au?\$": ("AUD", 1), r"ca?\$": ("CAD", 1), r"nz\$": ("NZD", 1), r"r\$": ("BRL", 1),
    r"us\$": ("USD", 1), r"\$|dollars?": ("$", 1), r"¥|yen|円": ("JPY", 1), r"₹|rs": ("INR", 1),
    "zł": ("PLN", 1), "kč": ("CZK", 1), "lei": ("RON", 1), "ft": ("HUF", 1), "tl": ("TRY", 1),
    "öre": ("SEK", 0.01), "[oø]re": ("kr", 0.01), "kr": ("kr", 1),
}  # fmt: skip
_NOT_CODES = "per|pro|par|por|avg|min|max|net|day|dam|lmp|rrp|mcp|spp|pun|the|and|for"
_PER_ENERGY = re.compile(
    r"([^\s(\[_/]+?)\.?(?:[ _](?:per|pro|par|por)[ _]| ?/ ?|[ _])[kmg]wh", re.I
)


class Unit(NamedTuple):
    """What a text says of a unit. Each part is empty where it says nothing."""

    currency: str = ""  # a code, or "$" or "kr", which several currencies share
    worth: float = 0.0  # of the stated money, in that currency
    energy: str = ""  # "MWh" or "kWh"

    def filled(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from the other."""
        # The dollars' codes end in D, and the crowns' in K.
        is_open = not self.currency or other.currency[-1:] == {"$": "D", "kr": "K"}.get(
            self.currency
        )
        currency = other.currency if is_open else self.currency
        return Unit(currency, self.worth or other.worth, self.energy or other.energy)

    @property
    def factor(self) -> float:
        """To its currency per MWh."""
        return (1000 if self.energy == "kWh" else 1) * self.worth

    def __str__(self) -> str:
        cents = "ct" if self.currency == "EUR" else f"0.01 {self.currency}"
        return f"{self.currency if self.worth == 1 else cents}/{self.energy}"


def _money(word: str) -> Unit:
    known = (Unit(*money) for sign, money in _MONEY.items() if re.fullmatch(sign, word, re.I))
    is_code = re.fullmatch("[a-z]{3}", word, re.I) and not re.fullmatch(_NOT_CODES, word, re.I)
    return next(known, Unit(word.upper(), 1) if is_code else Unit())


def per_energy(text: str) -> str:
    """The parts of a text that look like a unit, and its currency signs and codes."""
    signs = re.findall(rf"[€$£¥]|(?=[A-Z]{{3}})\b(?i:{CODES})\b", text)
    return " ".join([*(match[0] for match in _PER_ENERGY.finditer(text)), *signs])


def unit_in(text: str) -> Unit:
    """Raises `ValueError` for a text that names two units, or one that is no price of energy."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    energies = {letter.lower() for letter in re.findall("([kmg])wh", text, re.I)}
    # Short words count only next to the energy, or in brackets: Kr.sand is a town.
    words = _PER_ENERGY.findall(text) + re.findall(
        r"[(\[](kr|cts?|cents?|[öø]re|p)\.?[)\]]", text, re.I
    )
    if not any(_money(word).worth for word in words):
        words = re.findall(r"(?:\b(?:AU?|CA?|NZ|R|US))?\$|[€£¥₹¢]", text)
    long = f"{CODES}|euros?|pounds?|dollars?|pence|cents?|zł|kč"
    words += [word for word in re.findall(r"[^\W\d_]+", text) if re.fullmatch(long, word, re.I)]
    unit = Unit(energy={"k": "kWh", "m": "MWh"}.get("".join(energies), ""))
    for money in map(_money, words):
        unit = unit.filled(money)
        if money.filled(unit).currency != unit.currency:
            raise ValueError
    is_other = re.search(rf"(?:[€$£]|{CODES}) ?/", text, re.I) or has_word("g?wh|[kmg]w", text)
    if (not unit.energy and (energies or is_other)) or has_word(f"[km](?:{CODES})", text):
        raise ValueError
    return unit
