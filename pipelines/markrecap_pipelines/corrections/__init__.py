"""`corrections.csv`: reading it, applying it, and the lines that are offered for it."""
