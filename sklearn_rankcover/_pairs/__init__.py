"""From the ranks of a feature and a target to a log p-value."""
