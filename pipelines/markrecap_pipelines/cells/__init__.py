"""What a cell means: missing, an error, a code, a tag, a number or a date. Every layout and command asks here."""
