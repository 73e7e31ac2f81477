"""What replications say, and what more of them are worth. It imports neither SimPy nor any I/O."""
