"""The ways that are no edges, but that a motor vehicle can come out of."""
