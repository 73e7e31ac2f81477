"""What is believed of one output over a space, from replications at a few of its points."""
