"""One policy of each kind. Name any of them as ``--policy examples/my_policies.py:NAME``."""

import tightness


def third_of_prophet(instance):
    """Post one price: a third of what the prophet earns per slot. Evaluated exactly."""
    price = tightness.expected_value(instance, "prophet") / (3 * max(instance.slots, 1))
    return tightness.posted_price(instance, price)


def share_of_prophet(instance, share=0.5):
    """The same with a parameter. Set it as ``share_of_prophet(share=0.4)``, or tune it."""
    price = share * tightness.expected_value(instance, "prophet") / max(instance.slots, 1)
    return tightness.posted_price(instance, price)


@tightness.oblivious
def top_half(distributions):
    """Accept the better half of the types. It sees no values, so it has a guarantee too."""
    return tightness.Threshold(cutoff=(distributions.types - 1) // 2)


class BeatTheSample:
    """Watch the first third, then accept whatever beats them. Exact on small instances."""

    def accept(self, offer):
        sample = offer.history[: offer.instance.agents // 3]
        return offer.agent >= offer.instance.agents // 3 and offer.value >= max(sample, default=0)
