"""The signs and codes of money, and noticing when a column mixes them."""

import re
from collections.abc import Iterable

from tightness.formats.spreadsheet_cells import folded, is_missing, label, title_words

# The well-known codes are read in any case, and also in a column's title.
_WELL_KNOWN = """USD EUR GBP JPY CNY RMB CHF CAD AUD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN RUB UAH
    TRY INR PKR BDT LKR IDR MYR SGD THB VND PHP KRW HKD TWD ILS AED SAR QAR KWD EGP MAD ZAR NGN KES
    GHS BRL MXN ARS CLP COP PEN"""
# The rest of ISO 4217, and some former and informal codes. KGS and CUP are more often quantities.
_OTHERS = """AFN ALL AMD ANG AOA AWG AZN BAM BBD BHD BIF BMD BND BOB BSD BTN BWP BYN BZD CDF CRC CVE
    DJF DOP DZD ERN ETB FJD FKP GEL GIP GMD GNF GTQ GYD HNL HTG IQD IRR JMD JOD KHR KMF KPW KYD KZT
    LAK LBP LRD LSL LYD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MZN NAD NIO NPR OMR PAB PGK PYG RSD
    RWF SBD SCR SDG SHP SLE SLL SOS SRD SSP STN SVC SYP SZL TJS TMT TND TOP TTD TZS UGX UYU UZS VES
    VUV WST XAF XCD XCG XOF XPF YER ZMW ZWG ZWL ATS BEF DEM ESP FIM FRF GRD HRK IEP ITL NLG PTE RUR
    BTC CFA CNH ETH GBX NIS NTD YEN"""
CODES = frozenset(_WELL_KNOWN.split())
_SYMBOL = r"[$¢-¥֏؋৳฿\u20a0-\u20c0]"
_SHORT = (
    "kr|[dns]kr|s?fr|rs|rp|rm|zł|kč|lei|tl|kn|din|[ktu]?shs?|tk|bs|gs|dhs?|euros?|dollars?"
    "|руб|р|лв|грн|тг|дин|円|元|원|บาท|đ|د\\.إ|ر\\.س"
)
SIGN = (
    rf"(?:[A-Z]{{0,3}}{_SYMBOL}(?:[A-Z]{{2}}(?![A-Z]))?"
    rf"|(?:Ft|{'|'.join(_OTHERS.split())}|(?i:{_SHORT}|{'|'.join(sorted(CODES))}))\.?)"
)
# After a number, or joined to it, most of these mean something else: 10K, Q3.
PREFIX = rf"(?:{SIGN}|R|S/\.?|B/\.|[KLNPQ](?= ))"

_SAME = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}
_SAME |= {"₹": "INR", "RS": "INR", "R": "ZAR", "R$": "BRL", "¥": "JPY", "円": "JPY", "ZŁ": "PLN"}
_TITLE = re.compile(r"currenc|währung|waehrung|devise|moneda|moeda|valuta|waluta|валюта|通貨|币种")


def names_currency(title: str) -> bool:
    """Whether a column's title says that it holds currencies."""
    return bool(_TITLE.search(name := folded(title))) or name in ("ccy", "cur", "curr")


def belonging_to(value: str, titles: dict[int, str]) -> dict[int, str]:
    """Those of the other columns, by position, that may give the currency of the column `value`.

    Beside ``Currency`` and ``Converted Currency``, only the second goes with ``Converted Amount``.
    """
    own = set(title_words(value))
    qualifiers = {
        at: {word for word in title_words(title) if not names_currency(word)} - {"code"}
        for at, title in titles.items()
        if names_currency(title)
    }
    fitting = {at: len(words) for at, words in qualifiers.items() if words <= own}
    best = [at for at, shared in fitting.items() if shared == max(fitting.values())]
    return {
        at: title for at, title in titles.items() if not best or at in best or at not in qualifiers
    }


def in_one_currency(title: str) -> bool:
    """Whether a title such as ``price_usd`` gives the currency of all its column."""
    words = re.findall(r"[A-Z]{3}|[A-Za-z][a-z]*", title)
    return any(word.upper() in CODES for word in words) or bool(re.search(_SYMBOL, title))


def is_currency(cell: object) -> bool:
    """Whether a cell holds a well-known code or a sign, and nothing else."""
    return isinstance(cell, str) and (
        cell.strip().upper() in CODES
        or re.fullmatch(f"[A-Z]{{0,2}}{_SYMBOL}", cell.strip()) is not None
    )


def different(cells: Iterable[object]) -> list[str]:
    """One spelling of each currency among `cells`."""
    spellings = sorted({label(cell) for cell in cells if not is_missing(cell)} - {"%"})
    keys = (spelling.upper().rstrip(".") for spelling in spellings)
    return list(
        {_SAME.get(key, key): each for key, each in zip(keys, spellings, strict=True)}.values()
    )
