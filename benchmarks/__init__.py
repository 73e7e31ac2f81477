"""Long measurements. Run each from the project's root as ``python -m benchmarks.NAME``; it prints Markdown tables."""
