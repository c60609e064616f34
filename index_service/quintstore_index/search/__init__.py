"""Place search: the best k places by their distance from a point and their graph distance from some keywords.

`exploring` takes the request, and `goals` turns its keywords into goals. `best_first` then takes places from the tree
in order of the lower bounds from `bounds`. `forward` finds the exact cost of a place, and `backward` walks from the
keywords to tighten the bounds. `look_ups` answers `reaches` and `hasWords` on the same graph.
"""
