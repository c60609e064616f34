"""Secondary indexes over the segments, and the data structures that they share. An index never changes an answer."""
