"""Syllables: the states of an autoregressive HMM of frames, as in MoSeq."""
