"""Belief-propagation decoders on vector instructions."""
