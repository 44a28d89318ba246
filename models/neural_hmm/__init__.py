"""The three-state model of a bilateral circuit of Dommanget-Kott et al. 2024.

A raster is (frames, neurons): 1 where a neuron was active, 0 where it was silent, and NaN where it was not
measured. States are in the order of `models.turn_hmm.STATES`, and `starts` is as in `models.hmm`.
"""
