"""A model as machine code. Nothing but numbers and our own operations reaches the compiler."""
