"""Areas and points that the user lays over the roads: the zone, named zones, and files of counts."""
