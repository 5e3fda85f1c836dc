"""Seasons: fitting a history as streams on a clock, and replaying real offers."""
