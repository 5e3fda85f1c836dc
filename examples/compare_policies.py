"""Compare policies on your own data, then use the best one on real offers."""

from pathlib import Path

import tightness

instance = tightness.load(
    Path(__file__).with_name("synthetic_bookings.csv"),
    slots=12,
    value="price",
    group="channel",
    arrivals={"tour": 15, "web": 30, "late": 5},
)
print(tightness.compare(instance, ["dp", "static", "balanced"]).details(), end="\n\n")

rule = tightness.live_rule(instance, "dp")
print("Accept 118.50 from the first agent?", rule.accepts(118.50, agent=0, slots_left=12))
print(rule.replay([64, 131.5, 88, 150, 72]))
