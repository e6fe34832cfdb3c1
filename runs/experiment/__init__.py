"""Experiments as users write them: keys, files, sweeps and presets."""
