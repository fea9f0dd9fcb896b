"""Where is a taxi, going by its GPS fixes? This is the paper's section 2."""
