"""Graph traversal over all the segments of a snapshot: following edges from a kernel, and property paths."""
