"""Distributions and arrival patterns, fitted to observations."""
