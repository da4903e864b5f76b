"""The fully parallel decoder: a unit for every node, and two cycles for an iteration."""
