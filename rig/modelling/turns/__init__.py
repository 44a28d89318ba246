"""The turn HMM: forward, left and right states of a sequence of bouts."""
