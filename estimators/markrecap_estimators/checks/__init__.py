"""The tests of assumptions that methods share, and the faults that they find in a result."""
