"""A module for each command that reads a record, named after it, and what those share."""
