"""The signs and codes of money, and noticing when a column mixes them."""

import re
from collections.abc import Iterable

from tightness.formats.spreadsheet_cells import folded, is_missing, label

_CODES = """USD EUR GBP JPY CNY RMB CHF CAD AUD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN RUB UAH TRY
    INR PKR BDT LKR IDR MYR SGD THB VND PHP KRW HKD TWD ILS AED SAR QAR KWD EGP MAD ZAR NGN KES GHS
    BRL MXN ARS CLP COP PEN"""
CODES = frozenset(_CODES.split())
_SYMBOL = r"[$¢-¥֏؋৳฿\u20a0-\u20c0]"
_SHORT = (
    "kr|[dns]kr|s?fr|rs|rp|rm|zł|kč|ft|lei|tl|kn|din|[ktu]?shs?|tk|bs|gs|dhs?|euros?|dollars?"
    "|руб|р|лв|грн|тг|дин|円|元|원|บาท|đ|د\\.إ|ر\\.س"
)
# Three capitals are a currency's code, unless they multiply the number or name a month.
_OTHER = "MIO|MLN|MRD|MLD|MIL|BLN|BIL|TSD|THS|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
SIGN = (
    rf"(?:[A-Z]{{0,3}}{_SYMBOL}(?:[A-Z]{{2}}(?![A-Z]))?|(?!{_OTHER})[A-Z]{{3}}"
    rf"|(?i:{_SHORT}|{'|'.join(sorted(CODES))})\.?)"
)
# After a number, or joined to it, most of these mean something else: 10K, Q3.
PREFIX = rf"(?:{SIGN}|R|S/\.?|B/\.|[KLNPQ](?= ))"

_SAME = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}
_SAME |= {"₹": "INR", "RS": "INR", "R": "ZAR", "R$": "BRL", "¥": "JPY", "円": "JPY", "ZŁ": "PLN"}
_TITLE = re.compile(r"currenc|währung|waehrung|devise|moneda|moeda|valuta|waluta|валюта|通貨|币种")


def names_currency(title: str) -> bool:
    """Whether a column's title says that it holds currencies."""
    return bool(_TITLE.search(name := folded(title))) or name in ("ccy", "cur", "curr")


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
