"""A file or a DataFrame, as people really save them, as titled columns."""
