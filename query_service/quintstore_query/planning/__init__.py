"""What can be settled once for a query, whatever its constants are."""
