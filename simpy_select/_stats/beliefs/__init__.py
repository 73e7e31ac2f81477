"""What the replications say: sums, pairing, variances, feasibility and the posterior."""
