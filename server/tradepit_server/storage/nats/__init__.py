"""Several servers as one exchange: a journal that is a NATS JetStream stream."""
