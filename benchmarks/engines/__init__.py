"""The engines in the race. Each loads the statement table, spells a query, and returns its rows."""
