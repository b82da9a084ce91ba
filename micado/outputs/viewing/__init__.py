"""A sample's reads, aligned as they were counted, for a person to look at."""
