"""The names under which events are written and published."""

# These are common in healthy people, and have no reference, so a carer sees them only on request.
VESSEL_KINDS = (
    "gasp",
    "arousal",
    "sympathetic",
    "parasympathetic",
    "posture_change",
    "vasoconstriction",
    "vasodilation",
    "pressure_change",
    "vasotone_change",
)
EVENT_KINDS = (
    *VESSEL_KINDS,
    "breathing_pause",
    "irregular_breathing",
    "desaturation_3",
    "desaturation_4",
    "irregular_rhythm",
)
