"""Coded modulation with side information: the `shortened` and `coset` constructions."""
