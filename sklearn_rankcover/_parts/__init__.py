"""The parts that a test is a weighted union of. Each gives a valid log p-value."""
