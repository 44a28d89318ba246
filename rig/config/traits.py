"""What any part of the rig may ask about a subject, in place of asking its name."""


class SubjectTraits:
    """The defaults also stand for a plug-in that is not loaded, as when its recording is opened."""

    noun = "animal"  # as messages call it
    has_bouts = False
    has_prey = False
    has_bodies = False  # and aligned crops
