"""A colour for each crew. All are dark enough to carry white text, and none is the orange of a fault.

Colour never stands alone: a crew's name is drawn with it, which also tells crews apart once colours repeat.
"""

CREW_COLOURS = (
    "#0067b1",
    "#00835f",
    "#a23b97",
    "#8a6d00",
    "#5747c9",
    "#007f91",
    "#c2255c",
    "#557a0f",
    "#7b4a2d",
    "#44566c",
)


def crew_colour(number: int) -> str:
    return CREW_COLOURS[number % len(CREW_COLOURS)]
