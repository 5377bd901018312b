"""Links each term of docs/glossary.md where a page first uses it."""

import re
from collections.abc import Sequence

# Each heading of the glossary, and how its term is written in prose.
TERMS = {
    "head": r"[Hh]eads?",
    "mode": r"[Mm]odes?",
    "clamp": r"[Cc]lamp(?:s|ed)?",
    "round-trip": r"[Rr]ound trip",
    "data-sheet": r"[Dd]ata sheets?",
    "stage": r"[Ss]tages?",
    "schedule": r"[Ss]chedules?",
    "simulator": r"[Ss]imulator",
    "imbalance": r"[Ii]mbalance",
    "target": r"(?<!make )(?<!make` )[Tt]arget",
    "water-value": r"[Ww]ater values?",
    "volume-penalty": r"[Vv]olume penalty",
    "cyclic": r"`cyclic`",
    "published": r"`published`",
    "operating": r"`operating`",
    "miqp": r"MIQP(?:s|-GL|-PW)?",
    "dfl": r"DFL|[Dd]ecision-focused learning",
    "qp": r"QPs?",
    "refiner": r"[Rr]efiners?",
    "step-penalty": r"[Ss]tep penalt(?:y|ies)",
    "weights": r"[Ww]eights",
    "lstm": r"LSTM",
    "dp": r"DP|[Dd]ynamic programming",
    "test-days": r"[Tt]est days",
    "further-days": r"[Ff]urther days",
    "training-data": r"[Tt]raining data",
    "regret": r"[Rr]egrets?",
    "seed": r"[Ss]eeds?",
    "interval": r"95% intervals?",
    "bid": r"[Bb]ids?",
    "block": r"[Bb]locks?",
    "exclusive-group": r"(?:[Ee]xclusive )?[Gg]roups?",
    "horizon": r"[Hh]orizons?",
    "tick": r"[Tt]icks?",
    "back-test": r"[Bb]ack-tests?",
}
# Generated blocks, code, equations, headings, tables' headers, links and quotations are not prose.
_NOT_PROSE = (
    r"<!-- \w+ -->(?s:.)*?<!-- /\w+ -->|```(?s:.)*?```|\$\$(?s:.)*?\$\$|\$[^$\n]+\$|`[^`\n]+`"
    r"|(?<=\n\n)(?: {4}.*\n)+|^#.*|^\|.*\n\| ?-.*|!?\[[^\]]*\]\([^)]*\)|\"[^\"\n]*\""
)


def linked(parts: Sequence[str], glossary: str) -> list[str]:
    """The parts of one page, such as a notebook's cells. `glossary` is that file's path from it."""
    texts = list(parts)
    for anchor, spelling in TERMS.items():
        link = f"]({glossary}#{anchor})"
        term = rf"(?P<term>(?<![\w/-])(?:{spelling})(?![\w/-]))"
        pattern = re.compile(f"{term}|{_NOT_PROSE}", re.MULTILINE)
        uses = ((n, use) for n, text in enumerate(texts) for use in pattern.finditer(text))
        for n, use in uses:
            if use["term"]:
                texts[n] = f"{texts[n][: use.start()]}[{use[0]}{link}{texts[n][use.end() :]}"
            if use["term"] or use[0].endswith(link):
                break
    return texts
