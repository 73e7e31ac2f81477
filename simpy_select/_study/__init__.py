"""One study: its options, the defaults that complete them, each decision, and its state. It runs nothing itself."""
