"""The file formats of `beastrig import` and `export`: a file or folder for each."""

# Each one's class, and whether it has a writer, which --help must know without loading it.
# A file belongs to the first that recognises it.
_FORMATS = {
    "moseq": ("rig.exchange.formats.moseq:Extraction", False),
    "moseq_scores": ("rig.exchange.formats.moseq:Scores", False),
    "table": ("rig.exchange.formats.table:Table", False),
    "nwb": ("rig.exchange.formats.nwb.kind:Nwb", True),
    "deeplabcut": ("rig.exchange.formats.deeplabcut.kind:DeepLabCut", True),
    "sleap": ("rig.exchange.formats.sleap.kind:Sleap", False),
    "stytra": ("rig.exchange.formats.stytra:Stytra", False),
    "zebrazoom": ("rig.exchange.formats.zebrazoom:ZebraZoom", False),
    "megabouts": ("rig.exchange.formats.megabouts:Megabouts", True),
    "bonzeb": ("rig.exchange.formats.bonzeb:BonZeb", False),
    "keypoints": ("rig.exchange.formats.deeplabcut.kind:KeypointTable", False),
}
BUILT_IN = {name: place for name, (place, _) in _FORMATS.items()}
WRITTEN = [name for name, (_, has_writer) in _FORMATS.items() if has_writer]
