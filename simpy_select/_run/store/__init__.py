"""The study file, which keeps every replication so that a study can be resumed and read later."""
