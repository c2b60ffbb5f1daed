"""Approximate dynamic programming on post-decision states."""
