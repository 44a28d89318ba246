"""A head-fixed larva: its tail, its eyes or both."""
