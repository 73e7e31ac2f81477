"""The mathematics: beliefs, losses, rates and boundaries. Nothing here knows of SimPy."""
