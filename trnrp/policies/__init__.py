"""Policies as users name them: built in, saved, or a class of their own."""
