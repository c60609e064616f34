"""From query text to algebra."""
