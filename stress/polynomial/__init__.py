"""Trials of the floating-point functions of poly, rational and canonical, against exact mode."""
