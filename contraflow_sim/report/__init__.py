"""Outcomes as text, figures and an HTML page."""
