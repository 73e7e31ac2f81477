"""How a SimPy model becomes something that can be replicated, and its outputs a value."""
