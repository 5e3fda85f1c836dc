"""Certificates: files that hold a claimed bound, and the evidence from which it can be proved.

`making` writes them, with `evidence` for the instances and rules. `checker` proves them, and shares
no code with the rest of the project.
"""
