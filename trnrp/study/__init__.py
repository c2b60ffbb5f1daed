"""Comparing and certifying policies."""
