"""Motifs: recurring sequences of bouts, found by BASS."""
