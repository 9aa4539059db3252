"""Times as a person types them."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from controller.base import DAY_S, HOUR_S, InputError

UNITS_S = {"m": 60, "min": 60, "h": HOUR_S, "d": DAY_S}


@dataclass(frozen=True)
class LocalTimes:
    zone: tzinfo | None  # None for this machine's
    now_s: float

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone).astimezone(self.zone)

    def read(self, flag: str, text: str, after_s: float) -> float:
        """A time of day or a length counts from `after_s`."""
        text = text.strip()
        if text == "now":
            return self.now_s
        if length := re.fullmatch(r"\+(\d{1,4}(?:\.\d+)?) ?(min|m|h|d)", text):
            return after_s + float(length[1]) * UNITS_S[length[2]]
        try:
            if re.fullmatch(r"\d\d?:\d\d", text):
                day, clock = self.local(after_s).date(), time.fromisoformat(text.zfill(5))
                moment = datetime.combine(day, clock, self.zone)
                moment += timedelta(days=moment.timestamp() <= after_s)
            else:
                moment = datetime.fromisoformat(re.sub(r" (\d:)", r" 0\1", text))
                moment = moment.replace(tzinfo=moment.tzinfo or self.zone)
            shown = datetime.fromtimestamp(moment.timestamp(), moment.tzinfo)
        except (ValueError, OverflowError):
            forms = "2027-02-06 09:00, 18:00 or +2h"
            raise InputError(f"{flag}: {text!r:.40} is not a time such as {forms}") from None
        if shown.time() != moment.time():
            raise InputError(f"{flag}: the clocks skip {text}, as they go forward that night")
        return moment.timestamp()
