"""The replicated deployment as plain processes on loopback."""
