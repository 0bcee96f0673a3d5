"""What the stages ask of a kind of data, and what every kind is built from."""
