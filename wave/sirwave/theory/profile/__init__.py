"""The travelling wave of any model, from its own equations in y = x - c t."""
