"""tGRIN: nested clusters of terms that are close in the graph and in time."""
