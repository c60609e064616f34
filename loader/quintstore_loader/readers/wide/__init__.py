"""Wide tables, in which a row is an entity or an event, and each column a predicate."""
