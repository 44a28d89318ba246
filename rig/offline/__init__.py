"""Work on files, with the tracker, segmenter and decoders of a live run."""
