"""The built-in route planners. Each registers through the `contraflow_sim.planners` entry points."""
