"""Array operations, distributions and integrals. Nothing here knows what they are for."""
