"""Studies that help to choose: strategies side by side, optimal values, and sensitivity."""
