"""Times and names, as the console says them."""

import math

FISH_STATUS = ("tracked", "lost", "rolled", "at the frame's edge")


def clock(time_s: float, decimals: int = 0) -> str:
    if not math.isfinite(time_s):
        return "-:--"
    seconds, part = divmod(math.floor(max(time_s, 0.0) * 10**decimals + 1e-6), 10**decimals)
    hours, minutes = divmod(seconds // 60, 60)
    whole = f"{hours}:{minutes:02d}:{seconds % 60:02d}" if hours else f"{minutes}:{seconds % 60:02d}"
    return f"{whole}.{part:0{decimals}d}" if decimals else whole


def roughly(duration_s: float) -> str:
    if duration_s < 2 * 3600:
        return f"{duration_s // 60:.0f} min"
    return f"{duration_s // 3600:.0f} h" if duration_s < 72 * 3600 else f"{duration_s // 86400:.0f} days"


def spoken(label: str) -> str:
    return label.replace("j_turn", "J-turn").replace("_", " ")


def fish_status(status: int) -> str:
    return FISH_STATUS[status] if 0 <= status < len(FISH_STATUS) else "lost"


def percent(share: float) -> str:
    return f"{share:.0%}" if math.isfinite(share) else ""
