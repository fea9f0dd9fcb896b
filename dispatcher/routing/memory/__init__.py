"""The `Router` that searches a copy of the graph in the dispatcher's own memory."""
