"""A source as a table of text, and its columns by role. The same for every kind of data."""
