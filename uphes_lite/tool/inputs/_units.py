"""Units of price: any currency, or its hundredth, per MWh or kWh."""

import re
from contextlib import suppress
from typing import NamedTuple

from ._table import has_word

CODES = (
    "eur|usd|gbp|chf|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|rsd|uah|aud|cad|nzd|jpy|cny|inr|brl|rub"
    "|mxn|krw|sgd|php|zar|clp|(?-i:TRY)"
)
# Signs and names of money: its currency, and its worth in that.
_MONEY = {
    r"(?:eur|euro|€)[ _-]?c(?:t|ents?)?|c(?:€|eur)": ("EUR", 0.01),
    "us(?:[c¢]|ct|cents?)": ("USD", 0.01),
    r"c|cts?|c[eé]nt(?:im[eo]|avo)?s?|snt|¢": ("", 0.01), "rp|rappen": ("CHF", 0.01),
    r"€|euros?": ("EUR", 1), r"£|pounds?": ("GBP", 1), r"p|pence|(?-i:GBp)|gbx": ("GBP", 0.01),
    r"au?\$": ("AUD", 1), r"ca?\$": ("CAD", 1), r"nz\$": ("NZD", 1), r"r\$": ("BRL", 1),
    r"us\$": ("USD", 1), r"\$|dollars?": ("$", 1), r"¥|yen|円": ("JPY", 1), r"₹|rs": ("INR", 1),
    "zł": ("PLN", 1), "kč": ("CZK", 1), "lei": ("RON", 1), "ft": ("HUF", 1), "tl": ("TRY", 1),
    "öre": ("SEK", 0.01), "[oø]re": ("kr", 0.01), "kr": ("kr", 1), "pais[ae]": ("INR", 0.01),
}  # fmt: skip
PRICE = r"prices?|\w*(preis|prijs|pris|hinta)|prix|precio|prezzo|pre[çc]o|cena|fiyat|lb?mp|rrp"
# These say that a number is a price, and nothing of its money.
_NEUTRAL = f"{PRICE}|per|pro|par|por|avg|min|max|net|day|dam|mcp|spp|pun|the|and|for|in|spot"
_NEUTRAL += "|values?|rate|cost|tariff|forecast"
# Short words count only next to the energy, or in brackets: Kr.sand is a town.
_BRACKETED = re.compile(r"[(\[](kr|cts?|[öø]re|p|rp)\.?[)\]]", re.I)
_LONG = rf"{CODES}|gbx|euros?|pounds?|dollars?|pence|c[eé]nt(im[eo]|avo)?s?|(?-i:cts?)|rappen|zł|kč"
_LONG += "|[öø]re|(euro?|us)(ct|cents?)"
_GLUED = re.compile(  # as in pricecents, centkwh and eurpermwh
    rf"(?<![^\W\d_])(prices?|preis|spot)?(?:in)?({_LONG.replace('(?-i:cts?)', 'cts?')})"
    r"(?:(?:per|pro)?(?P<energy>[km]wh)|prices?)?(?![^\W\d_])",
    re.I,
)
_PER_ENERGY = re.compile(
    r"([^\s(\[_/]+?)\.?([ _](?:per|pro|par|por)[ _]| ?/ ?|[ _])([kmg])wh", re.I
)
_OTHER = rf"([€$£¢]|{CODES}|\b(?-i:p|ct?)|pence|cents?) ?/|[(\[]%"  # as in p/therm
_UNKNOWN_CENTS = r"[a-z](?<!per)(?<!re)(?<!eur)(?<!euro)(?<!us)cents?(?![a-z])|cents?(per)?[km]wh"
_TENS = r"(?<![\d.,])(0[.,]0*1|10+|1?[ ,.']000s?|1e-?\d+|10\^-?\d)(?![\d.,])"
_SCALED = re.compile(
    rf"(?<![a-z]){_TENS}[ _]?({CODES}|[€$£]|([^\s(\[]+ ?/ ?)?[km]wh)"
    rf"|((?<![a-z])x|[×*]|wh[)\],]? ?(/|in)) ?{_TENS}|thousand|million|hundred|tenth|milli|lakh"
    rf"|(?<![a-z])(ty?s|tis|tsd|mio|mills?|[kmt] ?({CODES}|[€$£]))(?![a-z])|(?-i:[a-z]{{6}}[km]wh)",
    re.I,
)


class Unit(NamedTuple):
    """What a text says of a unit. Each part is empty where it says nothing."""

    currency: str = ""  # a code, or "$" or "kr", which several currencies share
    worth: float = 0.0  # of the stated money, in that currency
    energy: str = ""  # "MWh" or "kWh"

    def filled(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves open taken from the other."""
        # The dollars' codes end in D, and the crowns' in K.
        ending = {"": "", "$": "D", "kr": "K"}.get(self.currency, "?")
        currency = other.currency if other.currency.endswith(ending) else self.currency
        return Unit(currency, self.worth or other.worth, self.energy or other.energy)

    @property
    def factor(self) -> float:
        """To its currency per MWh."""
        return (1000 if self.energy == "kWh" else 1) * self.worth

    def __str__(self) -> str:
        cents = "ct" if self.currency == "EUR" else f"0.01 {self.currency}"
        return f"{self.currency if self.worth == 1 else cents}/{self.energy}"


def _money(word: str) -> Unit:
    """Any three capitals are a currency's code. Small letters may be its cents, as in hal/kWh."""
    known = (Unit(*money) for sign, money in _MONEY.items() if re.fullmatch(sign, word, re.I))
    is_code = re.fullmatch(f"[A-Z]{{3}}|(?i:{CODES})", word) and not has_word(_NEUTRAL, word)
    return next(known, Unit(word.upper(), 1) if is_code else Unit())


def _shortened(text: str) -> str:
    """With a kilowatt-hour written kWh, a megawatt-hour MWh, and money as a word of its own."""

    def parted(word: re.Match[str]) -> str:
        return f"{word[1] or ''} {word[2]}".strip() + f"/{word['energy']}" * bool(word["energy"])

    spelt = r"(?:(kilo|k|к)|mega|m|м)((watt|вт)[ _·*.-]?|w[·*-])(h(our)?s?|stunde|ч|год)\b"
    text = re.sub(spelt, lambda match: "kWh" if match[1] else "MWh", text, flags=re.I)
    return _GLUED.sub(parted, text)


def per_energy(text: str) -> str:
    """The parts of a text that look like a unit, and its currency signs and codes."""
    text = _shortened(text)
    units = re.finditer(rf"(\S+ )?({_PER_ENERGY.pattern}|\S+\d[km]wh)( ?[x×*] ?\d+)?", text, re.I)
    signs = re.findall(rf"[€$£¥]|(?=[A-Z]{{3}})\b(?i:{CODES})\b", text)
    return " ".join([*(match[0] for match in units), *signs])


def unit_in(text: str) -> Unit:
    """Raises `ValueError`, with the cause, for a unit that is not understood whole."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _shortened(text))
    text = re.sub(r"(?<![\d.])0[.,]01 ?(?=[A-Za-z€$£]{1,3}/)", "cents ", text)
    text = re.sub(r"(?<![A-Za-z])[a-z]{3}(?=[_/](?i:mwh))", lambda code: code[0].upper(), text)
    energies = {letter.lower() for letter in re.findall("([kmg])wh", text, re.I)}
    is_scaled = _SCALED.search(text) or re.search(_UNKNOWN_CENTS, text, re.I)
    unit, words = Unit(energy={"k": "kWh", "m": "MWh"}.get("".join(energies), "")), []
    for word, link, prefix in _PER_ENERGY.findall(text):
        is_money = "/" in link or prefix in "kK"  # and not the place of price_be_mwh
        if is_money and not (_money(word).worth or has_word(_NEUTRAL, word) or is_scaled):
            raise ValueError("cannot tell the money in")
        words.append(word)
    words += _BRACKETED.findall(text)
    if not any(_money(word).worth for word in words):
        words = re.findall(r"(?:\b(?:AU?|CA?|NZ|R|US))?\$|[€£¥₹¢]", text)
    words += [word for word in re.findall(r"[^\W\d_]+", text) if re.fullmatch(_LONG, word, re.I)]
    moneys = sorted(map(_money, words), key=lambda money: money.worth)  # any word for cents wins
    for money in moneys:
        unit = unit.filled(money)
    is_mixed = any(money.filled(unit).currency != unit.currency for money in moneys)
    is_other = re.search(_OTHER, text, re.I) or has_word("g?wh|[kmg]w", text)
    if is_mixed or is_scaled or (not unit.energy and (energies or is_other)):
        raise ValueError("cannot tell a price per MWh or kWh from")
    return unit


def typed_unit(text: str) -> Unit | None:
    """The unit, if the text is one and nothing else."""
    words = re.findall(r"[^\s/_.()\[\]]+", re.sub(r"^0[.,]01|(?i:\bus |[km]wh|per)", " ", text))
    with suppress(ValueError):
        unit = unit_in(text)
        if unit.worth and unit.energy and all(_money(word.upper()).worth for word in words):
            return unit
    return None
