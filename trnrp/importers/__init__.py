"""Turning the networks that people have into instances."""
