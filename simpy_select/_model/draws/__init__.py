"""Random draws that stay in step between alternatives, and the sums of them whose means are known."""
