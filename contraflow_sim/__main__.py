"""`python -m contraflow_sim` is the same as `contraflow`."""

from contraflow_sim.cli import main

if __name__ == "__main__":
    main()
