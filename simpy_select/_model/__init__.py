"""A function or a script becomes replications."""
