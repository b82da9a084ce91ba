"""The HTML report: one page that needs nothing else. Each module prepares one of its parts."""
