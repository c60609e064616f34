"""Points and regions on the sphere."""
