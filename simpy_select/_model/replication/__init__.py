"""One call of a model: its seeds, its environment, and its clean end."""
