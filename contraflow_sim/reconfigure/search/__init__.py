"""The parts of the `certified` search."""
