"""Checks of an imported network, by rule and by eye."""
