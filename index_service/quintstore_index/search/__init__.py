"""Place search: walks between places and keywords, and the bounds that spare most of them."""
