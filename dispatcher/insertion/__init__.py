"""Which taxi should take a request? This is the paper's section 3."""
