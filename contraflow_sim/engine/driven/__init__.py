"""Vehicles that a process drives anywhere: their routes, their drives, and the riders and responders in them."""
