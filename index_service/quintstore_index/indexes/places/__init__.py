"""The graph that place search walks, with its inverted index, reachability labels and neighbourhoods."""
