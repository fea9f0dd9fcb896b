"""Which vehicle should serve each ride, and in what order? The solver answers over a matrix of travel times."""
