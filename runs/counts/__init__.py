"""Counts and what follows from them: tallies, rates and confidence intervals."""
