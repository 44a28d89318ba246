"""BASS (Reddy et al. 2022): a dictionary of recurring sequences of bouts, learnt from soft labels."""
