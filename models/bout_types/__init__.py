"""The bout types of Johnson et al. 2019: classes found by t-SNE and watershed, then split by kinematics."""
