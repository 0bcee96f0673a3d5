"""Recovery matrices."""
