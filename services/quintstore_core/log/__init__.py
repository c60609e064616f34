"""The replicated write log, kept by NATS JetStream."""
