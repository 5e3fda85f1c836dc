"""Monte Carlo. It shares no arithmetic with the exact recursions, since it is their check.

A *path* is one run of the instance: a value for each agent. `monte_carlo` runs the paths in chunks
and gathers their statistics. There are two samplers. `InOrder` serves counted agents in the given
order, and takes all paths through one agent at a time. `WholePaths` serves every other model: it
draws each path whole and then walks it, which is more general but three times slower.
"""
