"""Where safety is: the exits, and the roads beyond the zone that lead to them."""
