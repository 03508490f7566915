"""Which column of a table plays which role. Each list of titles is best first."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from ....state.errors import InputError, suggest
from ..table import titles
from ..table.sheet import Sheet
from ..table.titles import keys_of

_SCALES = {
    1e3: r"'?000s?|k|thousands?|tsd|t(usd|eur|chf)",
    1e6: r"m|mm|mn|mln|mio|millions?",
    1e9: r"bn|billions?|mrd",
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def _with_units(words: str) -> tuple[str, ...]:
    units = ("", "%", "pct", "percent", "bp", "bps", "in%", "inpercent", "inbp", "inbps")
    return tuple(word + unit for word in keys_of(words) for unit in units)


_PORTFOLIO = keys_of("""
    portfolio book desk portfolioname portfolioid portfoliocode accountnumber account accountid
    accountno acct clientaccountid fundticker fundaccountnumber depot portefeuille cartera konto
""")
# These may as well describe each holding.
_PERHAPS_PORTFOLIO = keys_of("accountname fund fundname strategy")
_SYMBOL = (
    *keys_of("""symbol ticker holdingticker issuerticker stockticker emittententicker tradingsymbol
                financialinstrument securitysymbol symbolcusip bloombergticker epic tidm"""),
    *titles.SYMBOLS[:-1],
    *keys_of("identifier securityid holding holdings member constituent investment fund"),
)
_TERMS = {
    "currency": (
        *keys_of("marketcurrency localcurrency pricecurrency currencyprimary marktwährung"),
        *titles.CURRENCIES,
    ),
    "fx": ("fx",),
    "multiplier": keys_of("multiplier mult contractsize contractmultiplier pointvalue"),
    **{term: (term,) for term in ("proxy", "kind", "chain")},
    "calendar": keys_of("calendar holidaycalendar"),
    "underlying": keys_of("underlying underlyingsymbol underlyingticker underlier"),
    "expiry": keys_of("expiry expirydate expiration expirationdate"),
    "strike": keys_of("strike strikeprice strikerate exerciseprice"),
    "right": keys_of("right putcall callput putorcall callorput cpflag optionright"),
    "exercise": keys_of("exercise exercisestyle exercisetype optionstyle"),
    "vol": keys_of("vol volsymbol volsurface"),
    "dividend_yield": _with_units("dividendyield divyield"),
    "curve": keys_of("curve discountcurve"),
    "base_curve": keys_of("basecurve foreigncurve"),
    "coupon": _with_units("coupon couponrate cpn fixedrate"),
    "maturity": keys_of("maturity maturitydate terminationdate"),
    "start": keys_of("start startdate dateddate accrualstart issuedate"),
    "frequency": keys_of("""frequency freq fixedfrequency fixedfreq couponfrequency couponfreq
                            paymentfrequency payfrequency"""),
    "day_count": keys_of("daycount fixeddaycount daycountconvention daycountbasis daycounter dcc"),
    "roll": keys_of("roll rollconvention businessdayconvention bdc"),
    "float_frequency": keys_of("floatfrequency floatingfrequency floatfreq resetfrequency"),
    "float_day_count": keys_of("floatdaycount floatingdaycount"),
    "spread": _with_units("spread floatspread floatingspread quotedmargin"),
    "float_curve": keys_of("floatcurve floatingcurve projectioncurve forecastcurve"),
    "fixing": keys_of("fixing fixingsymbol"),
}
FACE = keys_of(
    "face facevalue faceamount par parvalue paramount nominal nominalvalue nominalamount"
)
NOTIONAL = keys_of("notionalvalue notional notionalamount")
SIZES = ("amount", "notional", "quantity", "weight", "face")
"""Best first, for a stock that has several."""
SIDE = keys_of("side longshort ls buysell bs direction action transactiontype tradetype")
PAY_RECEIVE = keys_of("""
    payreceive payrec payorreceive receivepay recpay payerreceiver pr payfixed receivefixed payer
    ispayer receiver pay receive payleg receiveleg
""")
_QUANTITY = keys_of("""
    quantity qty shares sharesheld sharesparvalue sharesparvalues noofshares numberofshares units
    quantityheld netquantity netqty position pos contracts stück stückzahl anzahl nominale quantité
    cantidad quantidade aantal 数量 持有数量
""")
_DAY = keys_of("date asofdate asof businessdate cob cobdate valuationdate reportdate")
_DAY += keys_of("datum fecha data 日期 日付")

LONG = keys_of("long l buy b bought bot cover buytocover buytoopen buytoclose")
SHORT = keys_of("short s sell sold sld ss sellshort shortsell selltoopen selltoclose")
SIDES = frozenset((*LONG, *SHORT))


class Layout(NamedTuple):
    """The columns of one kind of file."""

    noun: str
    flag: str | None  # that names its columns
    roles: Mapping[str, Sequence[str]]
    required: Sequence[tuple[str, ...]]

    def count(self, cells: Iterable[str]) -> int:
        """How many of these cells are titles that it knows."""
        known = _known_titles(*self.roles.values())
        return sum(bool(cell and len(cell) < 60 and known & {*keys(cell)}) for cell in cells)

    def naming(self, named: Sequence[str]) -> "Layout":
        """With the titles that the user gives as ROLE=TITLE among those that it knows."""
        more = tuple(titles.key(item.partition("=")[2]) for item in named)
        return self._replace(roles={**self.roles, "": tuple(filter(None, more))})


@cache
def _known_titles(*titles_by_role: Sequence[str]) -> frozenset[str]:
    return frozenset(word for words in titles_by_role for word in words)


POSITIONS = Layout(
    "positions",
    "--position-columns",
    {
        "portfolio": (*_PORTFOLIO, *_PERHAPS_PORTFOLIO),
        "symbol": _SYMBOL,
        "amount": keys_of("""
            amount amounts marketvalue mktval mktvalue marketval mv currentvalue positionvalue
            totalvalue curval value netmarketvalue basemarketvalue marketvaluebase exposure
            netexposure marktwert kurswert wert valorisation valeur valor waarde 市值 評価額"""),
        "quantity": _QUANTITY,
        "weight": keys_of("""
            weight weights weight% %weight weighting weighting% weightpct portfolioweight allocation
            allocation% %ofnetassets %netassets %ofnav %offund %offunds %ofportfolio %ofaccount
            %ofacct percentofaccount percentofassets percent percentage gewichtung gewichtung%
            gewicht poids peso 权重"""),
        "notional": NOTIONAL,
        "face": FACE,
        "date": (*_DAY, *keys_of("effectivedate positiondate holdingdate holdingsdate")),
        **_TERMS,
        "side": SIDE,
        "parent": ("parent",),
        "class": keys_of("assetclass securitytype assettype assetcategory anlageklasse"),
        "name": keys_of("name description company investmentname securityname holdingname"),
    },
    (("symbol",), ("amount", "quantity", "weight", "notional", "face")),
)
TRADES = Layout(
    "trades",
    "--trade-columns",
    {
        "portfolio": (*_PORTFOLIO, *_PERHAPS_PORTFOLIO),
        "id": keys_of("""id tradeid transactionid executionid execid ibexecid dealid tradeno
                         tradenumber traderef ticket reference ref"""),
        "symbol": _SYMBOL,
        "quantity": ("change", *_QUANTITY),
        "notional": NOTIONAL,
        "face": FACE,
        "date": (*keys_of("tradedate executiondate datetime"), *_DAY, "timestamp", "time"),
        **_TERMS,
        "side": SIDE,
    },
    (("date",), ("id",), ("symbol",), ("quantity", "face", "notional")),
)
PNL = Layout(
    "P&L",
    "--pnl-columns",
    {
        "portfolio": (*_PORTFOLIO, *_PERHAPS_PORTFOLIO),
        "date": (*_DAY, *keys_of("tradedate day")),
        "pnl": (
            *keys_of("actualpnl actualpl apl"),
            *titles.PNL,
            *keys_of("netpnl netpl daypnl daypl"),
        ),
    },
    (("date",), ("pnl",)),
)
INSTRUMENTS = Layout(
    "instruments",
    None,
    {
        "symbol": tuple(word for word in _SYMBOL if word != "underlying"),
        "date": (*_DAY, *keys_of("effectivedate validfrom from")),
        **_TERMS,
    },
    (("symbol",),),
)
# A slip in one of these titles would silently change a figure.
_NEVER_MISSED = (
    *("portfolio", "date", "parent"),
    *("kind", "currency", "multiplier", "proxy", "calendar", "underlying"),
)


def keys(title: str) -> tuple[str, ...]:
    """The title's key, then that without a remark in brackets, as in "Qty (Quantity)"."""
    bare = _BRACKETS.sub("", title)
    return (titles.key(title), titles.key(bare)) if bare.strip() else (titles.key(title),)


def scale_of(title: str) -> float:
    """What a title such as "Market value (USD m)" says that its figures are in."""
    words = re.findall(r"[\w']+", " ".join(_BRACKETS.findall(title.lower())))
    found = (scale for scale, form in _SCALES.items() for word in words if re.fullmatch(form, word))
    return next(found, 1.0)


def find_columns(sheet: Sheet, layout: Layout, named: Sequence[str]) -> dict[str, int]:
    """The column of each role. `named` has ROLE=TITLE, and an empty title leaves the role out."""
    given = _named(sheet, layout, named)
    found = {role: at for role, at in given.items() if at is not None}
    sizes = set(layout.required[-1])
    left_out = given.keys() | (sizes if sizes & found.keys() else set())
    for role, words in layout.roles.items():
        if role not in left_out and (at := _best(sheet, role, words, found)) is not None:
            found[role] = at
    unused = [title for at, title in enumerate(sheet.titles) if at not in found.values()]
    for role in (*_NEVER_MISSED, *(_TERMS if "kind" in found else ())):
        if role in layout.roles and role not in found.keys() | given.keys():
            for title in unused:
                word, own = titles.key(title), titles.key(role)
                if word != own and get_close_matches(word, [own], 1, 0.87):
                    cure = f"give {layout.flag} {role}=" if layout.flag else "choose another"
                    raise InputError(
                        f"{sheet.header}: is {title!r} the {role}? Correct the title, or {cure} "
                        "if it is not."
                    )
    return found


def require(sheet: Sheet, layout: Layout, found: Mapping[str, int]) -> None:
    for roles in layout.required:
        if not found.keys() & roles:
            why = " An id lets a trade be sent twice without harm." * (roles == ("id",))
            naming = f", or name it with {layout.flag} {roles[0]}=TITLE" if layout.flag else ""
            raise InputError(
                f"{sheet.header}: there is no {' or '.join(roles[:3])} column in the header "
                f"{','.join(sheet.titles)[:100]!r}.{why} Add one{naming}."
            )


def _best(sheet: Sheet, role: str, words: Sequence[str], taken: Mapping[str, int]) -> int | None:
    free = {at: keys(title) for at, title in enumerate(sheet.titles) if at not in taken.values()}
    for word in words:
        exact = [at for at, own in free.items() if own[0] == word]
        found = exact or [at for at, own in free.items() if word in own]
        if not found:
            continue
        cells = [line.cells[found[0]] for line in sheet.lines]
        if role == "portfolio" and word in _PERHAPS_PORTFOLIO:
            if len(set(cells)) == len(cells):
                continue
        elif (
            role == "quantity"
            and word in ("position", "pos")
            and not re.search(r"\d", "".join(cells))
        ):
            continue  # it says long or short
        elif role == "kind" and (said := {*map(titles.key, cells)} - {""}) and said <= SIDES:
            continue
        if len(found) > 1 and role not in ("name", "class"):
            shown = " and ".join(repr(sheet.titles[at]) for at in found[:2])
            raise InputError(f"{sheet.header}: {shown} could each be the {role}. Keep one.")
        return found[0]
    return None


def _named(sheet: Sheet, layout: Layout, named: Sequence[str]) -> dict[str, int | None]:
    given: dict[str, int | None] = {}
    for item in named:
        role, equals, title = (part.strip() for part in item.partition("="))
        if not equals or role not in layout.roles:
            raise InputError(
                f"{layout.flag} can't have {item!r}. Write ROLE=TITLE, with a role from "
                f"{', '.join(layout.roles)}."
            )
        if title and sheet.titles.count(title) != 1:
            hint = suggest(title, sheet.titles)
            raise InputError(f"{sheet.header}: the header needs one column {title!r}.{hint}")
        given[role] = sheet.titles.index(title) if title else None
    return given
