"""Certificates: `making` writes them from `evidence`, and `checker` proves them.

The checker trusts none of the rest.
"""
