"""Whether a larva could have done what an import or a tracking has found."""
