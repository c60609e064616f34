"""Serving and calling over gRPC: deadlines, access, logs and metrics."""
