"""What a rig can track. Each subject is one folder, and one line of this table."""

BUILT_IN = {
    "larva": "rig.subjects.larva.kind:Larva",
    "lanes": "rig.subjects.plate.kind:Plate",
    "head-fixed": "rig.subjects.head_fixed.kind:HeadFixed",
    "mouse": "rig.subjects.mouse.kind:Mouse",
}
