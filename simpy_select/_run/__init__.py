"""Replications are run here, in processes or on a cluster, and kept."""
