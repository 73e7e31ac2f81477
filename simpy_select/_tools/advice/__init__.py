"""Advice on replications made elsewhere: what a table's rows and columns mean, and what follows from them."""
