"""The ST-tree of gst-store: entities clustered by signature, place and time."""
