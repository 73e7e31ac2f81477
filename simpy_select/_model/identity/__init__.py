"""Which code a model is: its digest for the store, and its copy for a worker."""
