"""The spells of collared animals."""
