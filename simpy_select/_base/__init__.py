"""Errors, argument checks, users' text and the progress line."""
