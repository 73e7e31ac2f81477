"""Plots of a result: of its measures, and of how the study went."""
