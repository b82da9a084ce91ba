"""The value types and errors that every stage shares."""
