"""Large deviations: output families, rate functions and the best fixed allocation."""
