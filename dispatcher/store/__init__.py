"""The database: connecting, the schema, the queue, the plans, the private server."""
