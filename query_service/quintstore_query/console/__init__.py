"""The page that shows answers on a map and a time line. Its routes are its own, and no public interface."""
