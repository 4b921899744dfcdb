"""Methods that choose which edges to reverse, one to a module."""
