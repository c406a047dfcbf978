"""Fixed-step integrators: Fehlberg, Adams-Bashforth, Adams-Moulton and BDF."""
