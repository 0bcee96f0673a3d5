"""What several kinds of data share."""
