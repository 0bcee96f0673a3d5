"""Records of ringings and recoveries."""
