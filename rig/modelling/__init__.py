"""The models, joined to tables of bouts, to model files and to the live decoders."""
