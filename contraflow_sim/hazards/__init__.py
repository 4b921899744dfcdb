"""Fires and floods, read as their models write them."""
