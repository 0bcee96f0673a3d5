"""Studies of accuracy and speed, too slow for the tests."""
