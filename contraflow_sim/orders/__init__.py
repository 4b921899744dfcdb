"""The field order: a plan completed with its posts, barricades and times, and the check that it is safe."""
