"""Static reports, drawn from the warehouse alone."""
