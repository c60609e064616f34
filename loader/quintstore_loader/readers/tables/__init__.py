"""The statement table, in every form that it comes in."""
