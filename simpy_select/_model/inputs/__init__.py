"""Parameters that nobody chooses and nobody knows exactly."""
