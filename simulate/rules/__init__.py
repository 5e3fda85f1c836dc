"""Rules: what a policy decides to do on one instance.

`interface` defines `Rule`, through which the rest of the project uses every rule. The other modules
each hold one class of rule, or something that those classes share.
"""
