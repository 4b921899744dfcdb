"""The immutable data that everything else passes around."""
