"""Speed, memory and error rates, measured. Run from the root with python -m."""
