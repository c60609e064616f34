"""What the services share: terms, time, geometry, columns, the wire format, errors and the runtime."""
