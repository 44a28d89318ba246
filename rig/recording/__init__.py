"""The HDF5 recording: its layout, writer and reader."""
