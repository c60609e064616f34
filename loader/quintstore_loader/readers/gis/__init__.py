"""Geometries in tables, their coordinate systems, and the file formats of GIS programs."""
