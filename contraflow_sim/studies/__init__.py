"""Many evaluations side by side: the cases of `compare` and `sweep`, and the workers that run them."""
