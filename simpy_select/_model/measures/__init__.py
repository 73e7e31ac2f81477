"""What a replication measures: returned results, the monitor and the ledger, as named numbers."""
