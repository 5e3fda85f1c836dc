"""Search for a worst case: first for a known policy, then for one of your own."""

import tightness


def mean_price(instance):
    """Post the prophet's average earnings per slot. It sounds fair."""
    price = tightness.expected_value(instance, "prophet") / instance.slots
    return tightness.posted_price(instance, price)


print(tightness.search(slots=2, agents=5, policy="static"), end="\n\n")
print(tightness.search(slots=2, agents=5, policy=mean_price, trials=24))
