"""Histories: the offers that a seller really received, with their seasons and times."""
