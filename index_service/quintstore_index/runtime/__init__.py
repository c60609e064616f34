"""What the whole process shares: its metrics and its fork handlers. It imports no other folder of the service."""
