"""Labels that name a month, a quarter or a week without being dates, and their order in time."""

import re

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = re.compile(rf"({'|'.join(_MONTHS)})[a-z]*\.?[-/ ']+(\d\d?)")
_YEAR_FIRST = re.compile(r"(?:fy ?)?((?:19|20)\d\d)[-/. ]*(?:q|h|w|wk|kw|week|(?<=\.)) ?(\d\d?)")
_YEAR_LAST = re.compile(r"(?:q|h|w|wk|kw|week) ?(\d\d?)[-/., ]+(?:fy ?)?(\d\d(?:\d\d)?)")


def in_time(labels: list[str]) -> list[str] | None:
    """The labels, earliest first, if all are like ``Mar-25``, ``2025-Q1`` or ``W9 2025``."""
    for form in (_MONTH, _YEAR_FIRST, _YEAR_LAST):
        found = [match for label in labels if (match := form.fullmatch(label.casefold()))]
        if len(found) < len(labels):
            continue
        keys = [(_MONTHS.index(m[1]) if form is _MONTH else int(m[1]), int(m[2])) for m in found]
        firsts, lasts = map(set, zip(*keys, strict=True))
        # Beside a month's name, a number that varies less than the month does is a year.
        if form is _YEAR_LAST or (form is _MONTH and len(lasts) <= len(firsts)):
            keys = [(year, part) for part, year in keys]
        return [label for _, label in sorted(zip(keys, labels, strict=True))]
    return None


def counts_down(labels: list[str]) -> bool:
    """Whether the labels differ only in a number that falls, as in ``Week 9``, ``Week 8``."""
    numbers = [re.findall(r"\d{1,9}", label) for label in labels]
    if len({re.sub(r"\d+", "", label) for label in labels}) > 1 or {*map(len, numbers)} != {1}:
        return False
    counted = [int(number) for (number,) in numbers]
    return len(counted) > 2 and counted == sorted(counted, reverse=True)
