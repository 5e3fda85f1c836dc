"""Choosing a policy's parameters so that its worst case is as good as possible.

`ranges` says which parameters vary, `proposals` has Optuna suggest values for them, and `tuner`
has the adversary attack each suggestion.
"""
