"""From the store to the warehouse and the reports, and what is looked at before anything is published."""
