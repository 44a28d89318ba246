"""How the head is moving now, and whether that is a bout. Vectors are x + iy, in arena millimetres."""

import math
from collections import deque

# Velocity is taken over about one tail beat, which cancels most of the head's side-to-side swing.
VELOCITY_WINDOW_S = 0.03
# Above the fastest larval escape: such a jump is a tracking error.
IMPOSSIBLE_MM_S = 500.0
SHORTEST_GAP_S, LONGEST_GAP_S = 1 / 120, 0.25

# A bout starts above both this speed and a multiple of the lower quartile of all speeds, which is noise.
ONSET_MM_S = 6.0
ONSET_OVER_NOISE = 5.0
OFFSET_SHARE = 0.75
# Under a moving gantry that differs from its settings, a resting fish seems to swim up to this fast.
PHANTOM_MM_S = 15.0
RINGING_S = 0.08  # for which a gantry may still shake after a move
NOISE_RANGE_MM_S = (0.5, 4.0)
NOISE_SETTLING_S = 1.0

# The head swings aside before it goes forwards. That shows soonest at a point this far ahead of it,
# whose sideways speed also starts a bout, above both a floor and what noise seldom reaches.
LEVER_MM = 2.0
SWING_MM_S = 5.0
RARITY = 700  # gives 3.8 standard deviations at 60 fps, and more where noise has more frames to try
LEAST_TURN_SHARE = 0.5
# For this long after a swing, or a speed that no gantry could feign, the fish is surely beating, or gliding.
BEATING_S, GLIDING_S = 0.15, 0.6

# The time constants of running means.
HEADING_SETTLING_S = 0.03
GLIDE_FADING_S = 0.2
PACE_SETTLING_S = 10.0


class HeadMotion:
    """Measures the head's velocity from its places, and finds the onsets and ends of bouts."""

    def __init__(self) -> None:
        self.swimming = False
        self.is_beating = False  # swimming, and not only by the camera's error
        self.may_shake = False  # the camera
        self.bout_age_s = 0.0
        self.velocity = 0j
        self.latest_mm_s = 0.0  # the speed in the later half of the velocity's window
        self.glide = 0j  # the velocity, but no faster than a bout's end
        self.pace_mm_s = 0.0  # the mean forward speed over bouts and rests
        self._stroke_s = self._stage_moved_s = -math.inf
        self._swing_mm_s = 0.0
        self._mean_heading = 0j
        self._onset_s = 0.0
        self._watched_s = 1.0  # so that the first frames do not set the pace alone
        self._noise_mm_s = ONSET_MM_S / ONSET_OVER_NOISE
        self._swing_variance = (SWING_MM_S / 2) ** 2
        self._recent: deque[tuple[float, complex]] = deque(maxlen=256)

    def see(self, time_s: float, position: complex, heading: complex, stage_moving: bool) -> bool:
        """Take the head's place and its heading as a unit vector or 0. Returns whether its path goes on."""
        gap_s = self._gap_s(time_s, position)
        if not gap_s:
            self._recent.clear()
            self.glide, self._mean_heading = 0j, heading
        self._measure(time_s, position, heading)

        speed_mm_s = abs(self.velocity)
        self._judge(time_s, speed_mm_s, stage_moving)
        self._update_means(gap_s, speed_mm_s, heading)
        self._update_glide(time_s, gap_s, speed_mm_s)
        return gap_s > 0

    def _judge(self, time_s: float, speed_mm_s: float, stage_moving: bool) -> None:
        if stage_moving:
            self._stage_moved_s = time_s
        self.may_shake = 0 <= time_s - self._stage_moved_s < RINGING_S
        onset_mm_s = max(ONSET_MM_S, ONSET_OVER_NOISE * self._noise_mm_s)
        odds = RARITY * max(len(self._recent) - 1, 1)
        swing_mm_s = max(SWING_MM_S, math.sqrt(2 * math.log(odds) * self._swing_variance))
        if was_swimming := self.swimming:
            onset_mm_s *= OFFSET_SHARE
        elif self.may_shake:
            onset_mm_s = max(onset_mm_s, PHANTOM_MM_S)
        swings = self._swing_mm_s > swing_mm_s
        self.swimming = swings or speed_mm_s > onset_mm_s
        if self.swimming and not was_swimming:
            self._onset_s = time_s
        if swings or speed_mm_s > PHANTOM_MM_S:
            self._stroke_s = time_s
        self.bout_age_s = time_s - self._onset_s
        self.is_beating = self.swimming and time_s - self._stroke_s < BEATING_S

    def _gap_s(self, time_s: float, position: complex) -> float:
        """The time since the last place, or 0 if the fish cannot be said to have come from there."""
        if not self._recent:
            return 0.0
        last_s, last_position = self._recent[-1]
        gap_s = time_s - last_s
        is_reachable = abs(position - last_position) <= IMPOSSIBLE_MM_S * max(gap_s, SHORTEST_GAP_S)
        return gap_s if 0 < gap_s <= LONGEST_GAP_S and is_reachable else 0.0

    def _measure(self, time_s: float, position: complex, heading: complex) -> None:
        recent = self._recent
        recent.append((time_s, position))
        # A pose from before a gap is used only until there are two newer ones.
        while len(recent) > 2 and (
            time_s - recent[1][0] >= VELOCITY_WINDOW_S or time_s - recent[0][0] > 3 * VELOCITY_WINDOW_S
        ):
            recent.popleft()
        then_s, then = recent[0]
        self.velocity = (position - then) / max(time_s - then_s, VELOCITY_WINDOW_S)
        later_s, later = recent[(len(recent) - 1) // 2]
        self.latest_mm_s = abs(position - later) / max(time_s - later_s, VELOCITY_WINDOW_S / 2)
        by_turn = LEVER_MM * (heading * self._mean_heading.conjugate()).imag / VELOCITY_WINDOW_S
        self._swing_mm_s = abs(by_turn + (self.velocity * heading.conjugate()).imag)
        # A camera that shakes moves the head too, but does not turn it.
        self._swing_mm_s = min(self._swing_mm_s, abs(by_turn) / LEAST_TURN_SHARE)

    def _update_means(self, gap_s: float, speed_mm_s: float, heading: complex) -> None:
        # The lower quartile is tracked by stepping down three times as far as up.
        step = 1 if speed_mm_s > self._noise_mm_s else -3
        noise_mm_s = self._noise_mm_s * math.exp(step * gap_s / NOISE_SETTLING_S / 4)
        self._noise_mm_s = min(max(noise_mm_s, NOISE_RANGE_MM_S[0]), NOISE_RANGE_MM_S[1])
        if not self.swimming:
            self._swing_variance += gap_s / NOISE_SETTLING_S * (self._swing_mm_s**2 - self._swing_variance)

        self._mean_heading += gap_s / (gap_s + HEADING_SETTLING_S) * (heading - self._mean_heading)
        self._watched_s = min(self._watched_s + gap_s, PACE_SETTLING_S)
        forward_mm_s = (self.velocity * heading.conjugate()).real
        self.pace_mm_s += gap_s / self._watched_s * (forward_mm_s - self.pace_mm_s)

    def _update_glide(self, time_s: float, gap_s: float, speed_mm_s: float) -> None:
        if self.swimming or not (self.may_shake or time_s - self._stroke_s > GLIDING_S):
            self.glide = self.velocity / max(1.0, speed_mm_s / (OFFSET_SHARE * ONSET_MM_S))
        else:  # the velocity may be the camera's, and to lead by it would set the gantry swinging
            self.glide *= GLIDE_FADING_S / (gap_s + GLIDE_FADING_S)
