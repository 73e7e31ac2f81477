"""What a script's text says, before it is run."""
