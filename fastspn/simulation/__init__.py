"""Event-driven runs of a net, and the statistics of their output."""
