"""What a run or a plan is worth. Every command gets its figures from `evaluate.evaluate`."""
