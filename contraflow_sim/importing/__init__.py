"""From maps to scenarios: a reader gives one neutral table of roads, which gets a zone, people and exits.

`source` reads the map, and `building` takes it through the other steps in order.
"""
