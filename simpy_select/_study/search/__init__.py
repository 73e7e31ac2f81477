"""Search a space too large to list, with beliefs that are correlated across its parameters."""
