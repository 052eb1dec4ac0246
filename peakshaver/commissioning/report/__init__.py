"""`check --report`. It keeps only what is known to be safe to send to a stranger."""
