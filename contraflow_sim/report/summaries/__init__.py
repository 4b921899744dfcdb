"""The JSON keys: each outcome as the object that --json prints. Text and pages take their figures from it."""
