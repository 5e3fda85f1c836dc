"""Print the table of few thresholds in docs/new-results.md, and write its certificates.

Run ``python examples/rebuild_few_thresholds.py FOLDER [MOST_SLOTS]``. Each figure but the DP's is
the lower side of a certificate that has just been verified. All are rounded down.
"""

import math
import sys
from pathlib import Path

import tightness

COUNTS = (1, 2, 3, 5)

folder = Path(sys.argv[1] if sys.argv[1:] else "few_thresholds")
most_slots = int(sys.argv[2]) if sys.argv[2:] else 10
folder.mkdir(parents=True, exist_ok=True)


def rounded_down(ratio, digits):
    return f"{math.floor(ratio * 10**digits) / 10**digits:.{digits}f}"


for k in range(1, most_slots + 1):
    figures = []
    for count in COUNTS:
        path = folder / f"k{k}_t{count}.json"
        policy = f"few-thresholds(count={count})"
        tightness.tight_ratio(k, math.inf, iid=True, policy=policy).certify(path)
        figures.append(rounded_down(tightness.verify(path).lower, 6))
    dp = tightness.tight_ratio(k, math.inf, iid=True).limit
    print("|", " | ".join([str(k), *figures, rounded_down(dp.lower, 4)]), "|")
