"""How replications get run and kept: here, in worker processes or on a cluster, and in the store."""
