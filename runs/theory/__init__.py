"""Computed curves: asymptotic rates and finite-length references."""
