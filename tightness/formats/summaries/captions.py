"""The words with which a row says that it is a total, an average or a footer.

A word alone proves little: Total sells fuel, and Average is a rating.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from tightness.formats.packed_text import PackedText
from tightness.formats.spreadsheet_cells import Cells

_CERTAIN = """subtotal subtotals grandtotal zwischensumme gesamtsumme gesamtergebnis teilergebnis
    subtotaal eindtotaal subtotale delsumma totalsumma mezisoučet итого всего 小計 小计 総計 总计
    合計 合计 總計 합계 소계 총계"""
_SUMS = """total totals sum summe gesamt insgesamt ergebnis totaal totale totali totales totaux
    totalt totais summa suma soma somma somme razem ogółem celkem spolu összesen yhteensä toplam
    ukupno jumlah overall итог сумма разом σύνολο المجموع الإجمالي"""
_MEANS = """average averages avg mean durchschnitt mittelwert moyenne promedio média gemiddelde
    gemiddeld średnia среднее 平均 평균"""
_STATISTICS = "median max maximum min minimum count stdev std anzahl"
_ADDITIONS = """tax vat mwst tva iva btw shipping discount balance difference variance target budget
    rows records page date printed generated exported created source note notes previous prior
    sd n"""
_KINDS = {
    **dict.fromkeys(_ADDITIONS.split(), "addition"),
    **dict.fromkeys(_STATISTICS.split(), "statistic"),
    **dict.fromkeys(_MEANS.split(), "mean"),
    **dict.fromkeys((_SUMS + " " + _CERTAIN).split(), "sum"),
}
_GENERAL = """all the of for by to in per and grand net gross general général geral generale
    complessivo report table account period year month week day quarter ytd date sales revenue
    amount value price cost costs spend income earnings due paid payable incl excl ht ttc
    netto brutto items rows records orders bookings results eur usd gbp chf number deviation
    dev row sub last"""
_HINTS = {"all", "alle", "tous", "todos", "summary", "combined", "tot", "σ", "ytd"}
_FOOTING = """downloaded updated extracted retrieved prepared produced run copyright confidential
    end row record erstellt gedruckt stand quelle seite imprimé généré fuente as sources
    carried brought übertrag"""
_FOOTER = re.compile(
    r"(?:(?:this )?(?:report|data|file|last|date) (?:was )?)?"
    r"(?:printed|generated|exported|created|downloaded|updated|extracted|retrieved|prepared"
    r"|produced|run|erstellt|gedruckt|imprimé|généré)"
    r"(?: ?:| (?:on|at|by|from|am|le|date)\b| (?:[a-z]{3,9}\.? )?\d)"
    r"|(?:data |prices |figures )?as (?:of|at) |(?:sources?|notes?|quelle|fuente|stand) ?:"
    r"|©|copyright\b|confidential$|(?:page|seite) \d+ ?(?:of|von|/) ?\d+|\W*end of \w+\W*$"
    r"|\(?\d[\d,.]* (?:rows?|records?)(?:\(s\))?(?: \w+)*\W*$|(?:rows|records)(?: \w+)? ?:"
    r"|number of (?:rows|records)\W*$"
)
_RUNNING = re.compile(r"(?:(?:balance|total) )?(?:carried|brought) (?:forward|over)\W*|übertrag\W*")
_WORD = re.compile(r"[^\W\d_]+")
_LETTERS = bytes(code | 32 if bytes([code]).isalpha() else 32 for code in range(256))
_JOINED = re.compile(r"\b(sub|grand|sous)[ -]?(totals?)\b")
_CAPTION_WORDS = {*_KINDS, *_HINTS, *_FOOTING.split()} - {"n"}
_CERTAIN_WORDS = set(_CERTAIN.split())
_GENERAL_WORDS = {*_GENERAL.split(), *_KINDS}


class Caption(NamedTuple):
    """What a cell says of its row.

    The `form` says how surely the cell is a caption. From the surest down:

    - certain: the word means nothing else, as ``Subtotal`` does;
    - bare: the word stands alone, or with general words, as in ``Total sales``;
    - marked: a name is set apart from the word, as in ``Total: web``;
    - loose: the whole may be a name, as ``Total Fitness`` is.
    """

    kind: str  # sum, mean, statistic, addition (such as a tax) or footer
    form: Literal["certain", "bare", "marked", "loose"]
    word: str  # the one that makes it a caption
    rest: str = ""  # the other words


def captions(cells: Cells, titles: Collection[str]) -> Iterator[tuple[int, Caption]]:
    """Each row that has a caption in this column, with it. `titles` are the words of the header."""
    if isinstance(cells, PackedText):
        shapes, which = cells.shapes()
        rows = np.flatnonzero(np.isin(which, _candidates(shapes))).tolist()
    else:
        rows = [] if isinstance(cells, np.ndarray) else _candidates(cells)
    read = cache(partial(_caption, titles=titles))
    return ((row, caption) for row in rows if (caption := read(cells[row])))


def _candidates(cells: Sequence[Any]) -> list[int]:
    """The places of the cells that have a word of a caption. Few do, so they are sought in runs."""
    found = []
    for start in range(0, len(cells), 200):
        run = enumerate(cells[start : start + 200], start)
        texts = {at: cell for at, cell in run if isinstance(cell, str)}
        if _has_caption_word(" ".join(texts.values())):
            found += [at for at, text in texts.items() if _has_caption_word(text)]
    return found


def _has_caption_word(text: str) -> bool:
    return "©" in text or not _CAPTION_WORDS.isdisjoint(words_of(text))


def words_of(text: str) -> list[str]:
    """The words of `text`, in lower case."""
    if text.isascii():  # ten times as quick
        return text.encode().translate(_LETTERS).decode().split()
    return _WORD.findall(_composed(text.casefold()))


def _composed(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def _caption(cell: str, titles: Collection[str]) -> Caption | None:
    text = " ".join(_composed(cell[:200].casefold()).split())
    if _FOOTER.match(text.lstrip("#*-= ")):
        return Caption("footer", "bare", "")
    if _RUNNING.fullmatch(text):
        return Caption("sum", "certain", "carried")
    text = _JOINED.sub(lambda match: "grandtotal" if match[1] == "grand" else "subtotal", text)
    words = _WORD.findall(text)
    if not words or _CAPTION_WORDS.isdisjoint(words):
        return None
    general = all(word in _GENERAL_WORDS or word in titles for word in words)
    for kind in ("mean", "sum", "statistic", "addition"):
        places = words if general else (words[0], words[-1])
        if word := next((word for word in places if _KINDS.get(word) == kind), None):
            before, _, after = text.partition(word)
            rest = re.sub(r"^(?:for|of|für|pour|de) ", "", (before + after).strip(" :-–=*()[]."))
            if word in _CERTAIN_WORDS and general:
                return Caption(kind, "certain", word, rest)
            if general and (not re.search(r"\d", text) or kind == "addition"):
                return Caption(kind, "bare", word, rest)
            marked = (
                general
                or word in _CERTAIN_WORDS
                or re.match(r" ?[:(–=-]| (?:for|of|für|pour) ", after)
            )
            return Caption(kind, "marked" if marked else "loose", word, rest)
    return Caption("sum", "loose", words[0]) if words[0] in _HINTS else None
