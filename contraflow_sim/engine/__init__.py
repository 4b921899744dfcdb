"""The SimPy simulation and its routing policies."""
