"""The query service: parses, prunes through the index service, and verifies."""
