"""Jobs beside a study: a first look, the warm-up, and advice on results from elsewhere."""
