"""One call of a model: its seeds, its environment, and the numbers that it gives."""
