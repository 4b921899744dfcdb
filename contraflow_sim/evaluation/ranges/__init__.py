"""Many runs: how far each figure may be off, which doubt matters, the safe order, and its trigger lines."""
