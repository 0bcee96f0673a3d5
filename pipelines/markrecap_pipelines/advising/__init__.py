"""`markrecap advise`: tries remedies on a project in a scratch store, and writes the best into its file."""
