"""Tuning a price for one slot, beside one search against the same policy.

A price of α times the prophet's value has the worst ratio min(α, 1 − α), so the answer is α = ½.
"""

import time

from timing import show

import tightness


def _price(instance, share=0.5):
    return tightness.posted_price(instance, share * tightness.expected_value(instance, "prophet"))


def _processor_seconds(work):
    start = time.process_time()
    answer = work()
    return time.process_time() - start, answer


def tuning():
    tightness.search(1, 3, policy=_price, trials=8)  # this may compile
    searched, _ = _processor_seconds(lambda: tightness.search(1, 3, policy=_price))
    tuned, best = _processor_seconds(lambda: tightness.tune(_price, {"share": (0.1, 2)}, 1, 3))
    share = best.parameters["share"]
    assert abs(share - 0.5) < 0.005 and abs(best.ratio - min(share, 1 - share)) < 1e-4
    show("Tuning a price", tuned, "one search", searched, slower=True)
    print(f"  share {share:.5f}, worst ratio {best.ratio:.5f}")


JOBS = [tuning]
