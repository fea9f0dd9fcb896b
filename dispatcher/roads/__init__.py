"""From OpenStreetMap tags to ways, and from ways to the routing graph."""
