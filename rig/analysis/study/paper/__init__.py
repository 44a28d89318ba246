"""The figures of Johnson et al. 2019, drawn from a study's own fish.

They are numbered as in the preprint, and differ from it in these ways. Means are over animals. Vergence is
that of the 100 ms before a bout. Classes are the recordings' own, split into types at quantiles of the whole
study. Figure 5 scores each animal under models of the others, and has no pairs of features. The models
predict class and side, not 36 types, and simulated fish see no prey.
"""
