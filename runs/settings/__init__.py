"""The words of an experiment: keys, their limits, parts, and the point that has one value for each key."""
