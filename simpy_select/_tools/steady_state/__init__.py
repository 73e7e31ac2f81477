"""How long a model takes to forget its empty start."""
