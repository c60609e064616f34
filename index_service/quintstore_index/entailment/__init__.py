"""What follows from a triple's statements about when it holds. It is worked out as it is asked, and never stored."""
