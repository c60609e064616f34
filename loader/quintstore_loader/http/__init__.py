"""The loader service's HTTP routes."""
