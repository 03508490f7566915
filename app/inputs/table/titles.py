"""These are the column titles that we know, in the major market languages, best first."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


def folded(text: str) -> str:
    """Remove case, accents and full-width forms, so that titles can be compared."""
    parts = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i").replace("ł", "l"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", parts))


@lru_cache(maxsize=4096)
def key(title: str) -> str:
    """Reduce a title to its words: no punctuation, Alpha Vantage numbering or unit in brackets."""
    text = re.sub(r"^\d+[a-z]?\. ", "", folded(title).strip())
    unit = r"(in |en |em )?([a-z]{3}|rs\.?|元|円|원|点|\W{1,2}|us\$|r\$|[dmy/.-]{6,})|gmt.*|utc.*"
    text = re.sub(rf"(?<=.)[(\[](?!adj|bid|ask|%|[+±])({unit})[)\]]$", "", text)
    text = re.sub(r"(?<=.)[ _](in )?(usd|eur|gbp|jpy|chf|cad|aud|inr|cny|hkd)$", "", text)
    return re.sub(r"[^\w%]|_", "", text)


def keys_of(titles: str) -> tuple[str, ...]:
    return tuple(map(key, titles.split()))


DATES = keys_of("""
    tradedate tradingdate tradingday traddt pricedate navdate date dates observationdate
    exchangedate datadate dlycaldt businessdate valuationdate asofdate effectivedate timeperiod
    datum handelstag fecha data dato päivämäärä tarih tanggal ngày дата séance
    日期 交易日期 交易日 日付 年月日 取引日 날짜 일자 تاريخ التاريخ date1 dtyyyymmdd yyyymmdd
    datetime timestamp timestamps opentime timeopen gmttime localtime snappedat day time times zeit
    时间 時間 period dt ds t unix epoch index
""")
SYMBOLS = keys_of("""
    symbol ticker tickersymbol tckrsymb tic ric tscode secid sym symbole símbolo simbolo тикер
    股票代码 证券代码 代码 證券代號 股票代號 代號 銘柄コード コード 종목코드 asset instrument
    security stock pair code código kod seriesid permno isin cusip sedol wkn key underlying
    contract indexname fund securityname name nom nombre nome 名称 銘柄 종목명 company id
""")
ADJUSTED = keys_of("""
    adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice
    adjustedclosingprice adjprice adjustedprice adjusted totreturnindexgrossdvds cierreajustado
    cierreajus clôtureajustée coursdeclôtureajusté fechamentoajustado chiusuraaggiustata
    bereinigterschlusskurs adjschluss schlusskursbereinigt 调整后收盘价 复权收盘价 后复权收盘价
    前复权收盘价 調整後終値 終値調整値 調整後收市價 수정종가 수정주가
""")
PLAIN_CLOSES = keys_of("""
    close closes closeprice closingprice closing priceclose pxclose closepx closelast officialclose
    clspric trclose trpriceclose trcloseprice dlyclose prccd pxlast schlusskurs schluss
    schlußkurs clôture coursdeclôture fermeture cierre preciodecierre preciocierre fechamento fecho
    chiusura prezzodichiusura slot slotkoers slutkurs stängningskurs sluttkurs lukkekurs zamknięcie
    kurszamknięcia kapanış закрытие ценазакрытия 收盘价 收盘 收盤價 收盤 收市價 收市 終値 종가
    penutupan đóngcửa إغلاق settle settlement settlementprice settleprice pxsettle
    last lastpx
    lastprice trdprc1 ltp lasttradedprice último últimoprecio zuletzt letzter dernier laatste
    senaste ostatnio şimdi terakhir lầncuối viimeisin price prc preis kurs cours prix precio preço
    prezzo koers fiyat цена 价格 價格 価格 株価 현재가 nav navpershare netassetvalue 单位净值
    基準価額 mid midprice pxmid
""")
# These name the close only in a table that has no open, high or low.
VAGUE = keys_of("obsvalue value valor valeur valore wert rate level indexlevel indexvalue px spot")
CLOSES = (*ADJUSTED, *PLAIN_CLOSES, "c", *VAGUE)
RETURNS = keys_of("""
    return returns ret dailyreturn dailyreturns simplereturn logreturn logreturns logret return%
    returnpct pctreturn pctchange change% %change rendite rendement retorno 收益率
""")
PNL = keys_of("pnl pl dailypnl dailypl profitloss profitandloss profit pandl")
RANGE = keys_of("""
    open high low openprice highprice lowprice apertura máximo mínimo abertura máxima mínima
    eröffnung eröffnungskurs erster hoch tief ouverture ouv plushaut plusbas massimo otwarcie
    najwyższy najniższy açılış откр открытие макс мин 开盘 开盘价 最高 最高价 最低 最低价 開盤價
    始値 高値 安値 시가 고가 저가
""")
HIGHS = keys_of("""
    high highs highprice pricehigh pxhigh highpx dayhigh dailyhigh hghpric trpricehigh dlyhigh
    prchd high1 hoch höchst höchstkurs tageshoch plushaut haut máximo máxima preciomáximo massimo
    hoog hoogste högsta najwyższy yüksek enyüksek макс максимум 最高价 最高 最高價 高値 고가
    tertinggi cao max maximum
""")
LOWS = keys_of("""
    low lows lowprice pricelow pxlow lowpx daylow dailylow lwpric trpricelow dlylow prcld low1 tief
    tiefst tiefstkurs tagestief plusbas bas mínimo mínima preciomínimo laag laagste lägsta
    najniższy düşük endüşük мин минимум 最低价 最低 最低價 安値 저가 terendah thấp min minimum
""")
ADJUSTED_HIGHS = keys_of("adjhigh adjustedhigh highadj highadjusted adjustmenthigh 調整後高値")
ADJUSTED_LOWS = keys_of("adjlow adjustedlow lowadj lowadjusted adjustmentlow 調整後安値")
# The fields of a title that also holds the symbol.
_CLOSE_FIELD = r"adj(?:usted)?[ ._]?close|adjusted|close|px_last"
BAR_FIELD = rf"{_CLOSE_FIELD}|(?:adj(?:usted)?[ ._]?|px_)?(?:high|low)"
CURRENCIES = keys_of("currency ccy currencycode curcdd crncy währung devise moneda moeda valuta")
OMISSIBLE = keys_of("factor confirmed note notes comment comments")

_FIELD = re.compile(
    r"(?<![a-z])(open|high|low|close|closing|volume|volumen|vol|bid|ask|change|chg|returns?|ret"
    r"|pnl|dividends?|splits?|factor|confirmed|prev|previous|prior|turnover|vwap|shares|quantity"
    r"|qty|trades|spread|weight|market.?cap|unnamed|umsatz|vortag|anterior|veille|var)(?![a-z])"
    r"|(prev|pre)close|^(index|id|no|nr|row|year|month|day|#)$|成交|涨跌|前收|昨收|出来高|前日|거래량|объем"
)
_TICKERS = ("LOW", "OPEN", "BID", "ASK", "RET", "VAR", "C", "T", "DT", "DS", "KEY", "PL", "PX")


def unguarded(cell: str) -> str:
    """Strip the guard that keeps a spreadsheet from taking a name for a formula or a number."""
    cell = re.sub(r'^="(.*)"$', r"\1", cell)
    return re.sub(r"^'(?='*[=+\-@]|\d+$)", "", cell)


def says_percent(text: str) -> bool:
    """Tell whether a title says percent. pandas' pct_change doesn't, as it gives fractions."""
    return bool(
        re.search(r"%|per ?cent|prozent|pourcent|(?<![a-z])pct(?![a-z]|.change)", folded(text))
    )


def lookalikes(names: Sequence[str], source: str) -> list[str]:
    """Warn if names differ only in case, accents or a final point, as after a typing error."""
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(folded(name).rstrip("."), name)) != name:
            return [
                f"{source}: {other!r} and {name!r} "
                "are read as two names. If they are one, spell them alike."
            ]
    return []


def is_ticker(title: str) -> bool:
    """Tell whether a title that is also a word is more likely a ticker."""
    return title in _TICKERS


def is_field(title: str) -> bool:
    """Tell whether the title describes a quote, and so can't be a symbol of a wide file."""
    words = folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", title))
    return key(title) in (*RANGE, *RETURNS, *PNL) or bool(_FIELD.search(words))


def is_known(title: str) -> bool:
    return key(title) in _KNOWN


def may_be_adjusted(title: str) -> bool:
    pattern = "(?!.*(prev|factor))(?=.*((?<!un)adj|ajust|bereinigt|复权|調整))"
    return bool(re.match(f"{pattern}.*(clos|price|last|cierre|kurs|收盘|終値)", key(title)))


def split_title(title: str, fields: str = _CLOSE_FIELD) -> tuple[str, str] | None:
    """Split a title such as AAPL.Close or ('Adj Close', 'AAPL') into symbol and field."""
    field = rf"(?P<field>{fields})"
    for form in (rf"(?P<name>.+?)[ ._:,'-]+{field}", rf"{field}[ ._:,'-]+(?P<name>.+)"):
        if found := re.fullmatch(form, title.strip("()' "), re.IGNORECASE):
            name = found["name"]
            other = r"(?i)time|date|yest\w*|pre|last|px|un\w+|raw|lag\w*|log|diff|pct|%|\d|[xy]"
            if (is_field(name) and not is_ticker(name)) or re.fullmatch(other, name):
                return None
            return name, found["field"]
    return None


_KNOWN = frozenset((*DATES, *SYMBOLS, *CLOSES, *RANGE))
