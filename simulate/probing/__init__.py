"""The exact value of a callback, found by asking it every question that it can face.

`totals` has the recursion and `questions` asks one question. `notes` saves and restores what an
object keeps on ``self``. `outside_state` finds the other `places` that a callback can reach,
from what its code `mentions`. `audit` uses that to decide whether the value may be called exact.
"""
