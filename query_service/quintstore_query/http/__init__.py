"""The query service's HTTP routes."""
