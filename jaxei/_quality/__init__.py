"""Checks of a record."""
