"""Policies at work: what starts them, and how their orders are carried out."""
