"""Advice on replications that already exist: from a file or a table, to samples, to a decision."""
