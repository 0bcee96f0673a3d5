"""What was reported, how it was made, and how it has changed since."""
