"""Keeps a live feed in real time, whatever its timestamps do: pause, drift, freeze, jump or wrap."""

import statistics
from collections import deque

_TICK = 0.001  # seconds, here and below: the least step between frames
_FROZEN = 0.002  # a smaller step is no real one
_JUMP = 0.5  # a step that ends this far ahead of the wall is a jump
_WINDOW = 1.0  # delays come and go, so only the promptest frame of this long a time says how the clock stands
_CLOSE_ENOUGH = 0.08  # an error under this leaves the source's own spacing alone
_FAR_BEHIND = 0.3  # an error over this is made up at once, and a smaller one gradually
_GENTLE = 0.2  # the share by which a step may be stretched or squeezed
_TRUE_SPEED = 0.08  # a clock whose speed is within this share is only corrected, and not scaled
_IN_STEP = 1.0  # sound whose stamps put it this near the picture shares the picture's clock
_LONGEST_PAUSE = 3600.0  # in a file


class _Track:
    """One track of one connection. It keeps the source's own spacing, and corrects it by the frames' arrival."""

    def __init__(self, time: float, stamp: float | None, now: float) -> None:
        self.time, self.stamp, self.arrived = time, stamp, now
        self.wall_offset = now - time  # settles in the first window, after the burst with which a stream begins
        self.erratic = False  # its stamps were of little use in the last window
        self._settled = False
        self._owed = 0.0  # a correction that is still to be made
        self._speeds = deque([1.0, 1.0], maxlen=3)
        self._speed = 1.0  # seconds for each of the source's
        self._errors: list[float] = []
        self._window_opened = self._last_window_ended = now
        self._stamped = 0.0  # seconds by the source, since the last window ended
        self._guessed = 0  # steps, since then

    def advance(self, stamp: float | None, now: float, usual_step: float | None = None) -> float:
        """`usual_step` stands in for stamps that make no sense; without it, the time between arrivals does."""
        if now - self._window_opened >= _WINDOW and len(self._errors) >= 2:
            self._close_window(now)
        elapsed, behind = now - self.arrived, now - self.wall_offset - self.time
        own = 0.0 if stamp is None or self.stamp is None else stamp - self.stamp
        step = own * self._speed
        if own < _FROZEN or step > _JUMP + (behind if self._settled else max(behind, elapsed)):
            step = elapsed if usual_step is None else usual_step
            self._guessed += 1
        self._stamped += step if own < _FROZEN else own
        most = max(behind - step, _GENTLE * step) if self._owed > _FAR_BEHIND else _GENTLE * step
        paid = min(max(self._owed, -_GENTLE * step), most)
        self._owed -= paid
        self.time, self.stamp, self.arrived = self.time + max(step + paid, _TICK), stamp, now
        if not self._settled:
            self.wall_offset = min(self.wall_offset, now - self.time)
        self._errors.append(now - self.wall_offset - self.time - self._owed)
        return self.time

    def _close_window(self, now: float) -> None:
        if self._settled and self._stamped:
            self._speeds.append((self.arrived - self._last_window_ended) / self._stamped)
            speed = statistics.median(self._speeds)  # one odd window is a pause or a burst, and not a speed
            self._speed = 1.0 if abs(speed - 1) < _TRUE_SPEED else speed
        self.erratic = self._speed != 1 or 2 * self._guessed > len(self._errors)
        if abs(error := min(self._errors)) > _CLOSE_ENOUGH:
            self._owed += error
        self._settled, self._errors, self._stamped, self._guessed = True, [], 0.0, 0
        self._window_opened, self._last_window_ended = now, self.arrived


class LiveClock:
    """Seconds since the first frame, across all the connections to one source."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._picture: _Track | None = None
        self._sound: _Track | None = None
        self._earliest = 0.0  # for the next connection's first frame
        self._paced = False

    def restart(self, paced: bool = False) -> None:
        """For each connection. A `paced` source is played by its stamps, which are therefore right."""
        if self._picture:
            self._earliest = self._picture.time + _TICK
            if paced:  # a file that was held has fallen behind the wall, and goes on from there
                self._began = self._picture.arrived - self._picture.time
        self._picture, self._sound, self._paced = None, None, paced

    def video(self, stamp: float | None, now: float) -> float:
        picture = self._picture
        if picture is None:
            self._began = now if self._began is None else self._began
            self._picture = _Track(max(now - self._began, self._earliest), stamp, now)
            return self._picture.time
        if not self._paced:
            return picture.advance(stamp, now)
        step = -1.0 if stamp is None or picture.stamp is None else stamp - picture.stamp
        picture.time += max(step if -0.1 < step < _LONGEST_PAUSE else now - picture.arrived, _TICK)
        picture.stamp, picture.arrived = stamp, now
        return picture.time

    def sound(self, stamp: float | None, now: float, last_length: float) -> float | None:
        """None before the picture has set the clock. `last_length` is that of the sound before this."""
        picture = self._picture
        if picture is None:
            return None
        if self._sound:
            # The opening burst is measured by the stamps, so a track whose stamps are wrong takes the other's measure.
            if self._sound.erratic:
                self._sound.wall_offset = picture.wall_offset
            elif picture.erratic:
                picture.wall_offset = self._sound.wall_offset
            return self._sound.advance(stamp, now, last_length)
        present = picture.time + now - picture.arrived
        shared = present if stamp is None or picture.stamp is None else picture.time + stamp - picture.stamp
        time = shared if abs(shared - present) < (2 * _IN_STEP if self._paced else _IN_STEP) else present
        if not self._paced:
            self._sound = _Track(time, stamp, now)
        return time
