"""Certificates: `making` writes them, and `checker`, which trusts none of the rest, proves them."""
