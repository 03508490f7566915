"""This module reads the role, the level and the model from the title of a forecast column."""

import re
from typing import NamedTuple

OUTCOMES = ("return", "pnl", "loss")
NAMES = {
    "date": "date|day|cob|asof|businessdate|tradedate|datetime|timestamp|datum|fecha",
    "return": "returns?|ret|logreturns?|reali[sz]ed|rendite",
    "pnl": "pnl|pl|profit",
    "loss": "loss|losses",
    "var": "var",
    "etl": "etl|es|cvar|tvar",
    "symbol": "symbol|ticker|book|desk|portfolio",
    "model": "model|method",
    "level": "level|confidence|confidencelevel|alpha",
    "side": "side",
}
_PHRASES = {
    r"p\s*[&/]\s*l|profit[\W_]*(and)?[\W_]*loss": " pnl ",
    r"expected[\W_]*(shortfall|tail[\W_]*loss)": " etl ",
    r"conditional[\W_]*va(r|lue[\W_]*at[\W_]*risk)": " etl ",
    r"value[\W_]*at[\W_]*risk|^alpha(?=\W*\d)": " var ",  # rugarch writes alpha(5%)
}
# Such columns hold a forecast for another day, or a finding about the forecast.
_OTHER = {
    "next",
    "horizon",
    "mean",
    "violation",
    "breach",
    "exception",
    "hit",
    "exceed",
    "exceedance",
}
_OTHER |= {"violations", "breaches", "exceptions", "hits", "exceeded", "limit"}
_DAYS = re.compile(r"(?i)(?<![\d.])(\d+)[ _-]?(?:d|days?)(?![a-z])")
_CONFIDENCE = re.compile(r"(?<![\d.])(?:0?[._,])?(9\d)[._,]?(\d{1,2})?(?![\dd])", re.IGNORECASE)
_TAILS = (  # each with what turns its number into a probability
    (re.compile(r"(?i)(?<![\d.,])(\d\d?(?:[._,]\d+)?) ?(?:%|pct|pc\b|percent)"), 100),
    (re.compile(r"(?<![\d,])(0?[.,]0\d+|0[.,]10?|0_0\d+)(?![\d,])"), 1),
    (re.compile(r"(?<![\d,])(?<!\d\.)(0?[15]|0?2[._,]?5|0[.,]5)(?![\d,]|\.\d)"), 100),
)


class Title(NamedTuple):
    words: list[str]
    level: float | None
    days: int  # of its horizon
    name: str  # what is left without the role, the level and the horizon

    def is_just(self, role: str) -> bool:
        return bool(re.fullmatch(NAMES[role], "".join(self.words)))

    def has(self, role: str) -> bool:
        is_other = _OTHER & set(self.words)
        words = (word for word in self.words if word != "day")
        return not is_other and any(re.fullmatch(NAMES[role], word) for word in words)


def read_title(title: str, is_numbered: bool = False) -> Title:
    """`is_numbered` says that a bare number counts models, and so is no tail probability."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=VaR)|(?<=VaR)(?=[A-Za-z])", " ", title)
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text, flags=re.IGNORECASE)
    words = re.findall(r"[a-z]+|\d+", text.lower())
    days = _DAYS.search(text)
    level, text = _level(_DAYS.sub(" ", text), is_numbered)
    roles = "|".join(NAMES[role] for role in ("var", "etl", *OUTCOMES))
    name = re.sub(rf"(?i)(?<![a-z])({roles}|pct|percent)(?![a-z])|%|\(\W*\)", " ", text)
    name = re.sub(r"[\s_]{2,}", " ", name).strip(" _.,:-@")
    name = name[1:-1].strip() if re.fullmatch(r"\([^()]*\)", name) else name
    return Title(words, level, int(days[1]) if days else 1, name)


def level_in(title: str) -> float | None:
    """Find the level in a title such as VaR99 or es_975, or from its tail, as in VaR 5%."""
    return read_title(title).level


def _level(text: str, is_numbered: bool) -> tuple[float | None, str]:
    """Return the level and the remaining text. The parameters in GARCH(1,1) are not a level."""
    masked = re.sub(
        r"(?i)\(\d,\s?\d\)|(?:ewma|lambda|λ)\W?(?:0?\.)?9[47](?![.\d])",
        lambda m: "x" * len(m[0]),
        text,
    )
    if found := _CONFIDENCE.search(masked):
        level = float(f"0.{found[1]}{found[2] or ''}")
        return level, f"{text[: found.start()]} {text[found.end() :]}"
    for form, unit in _TAILS[: 2 if is_numbered else 3]:
        if found := form.search(masked):
            digits = re.sub("[_,]", ".", found[1])
            tail = (2.5 if digits in ("25", "025") and unit == 100 else float(digits)) / unit
            if 0 < tail <= 0.1 and (digits != "25" or form is _TAILS[2][0]):
                return round(1 - tail, 10), f"{text[: found.start()]} {text[found.end() :]}"
    return None, text
