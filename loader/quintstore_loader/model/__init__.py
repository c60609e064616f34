"""What every stage of a load shares: drafts of statements, their values, and the roles of their rows."""
