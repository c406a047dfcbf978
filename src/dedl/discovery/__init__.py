"""Learning an unknown right-hand side with the refined method."""
