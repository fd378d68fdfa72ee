"""What is known of NGSIM's four sites."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

UNKNOWN_SITE = "unknown"
_PACIFIC_SUMMER_TIME = timezone(timedelta(hours=-7))
_YEAR_2000_MS, _YEAR_2100_MS = 946_684_800_000, 4_102_444_800_000


@dataclass(frozen=True)
class Site:
    main_lanes: int  # Numbered from 1 on the left; higher numbers are ramps. 0 for a street.
    day: date | None  # Tells the site of a file that has no Location column.


SITES = {
    "us-101": Site(5, date(2005, 6, 15)),
    "i-80": Site(6, date(2005, 4, 13)),
    "lankershim": Site(0, date(2005, 6, 16)),
    "peachtree": Site(0, None),  # Its Global_Time is no calendar time.
}


def site_name(spelling: str) -> str:
    """`US 101`, `us101` and `us-101` are one site."""
    name = " ".join(unicodedata.normalize("NFKC", spelling).lower().split())
    name = "".join(filter(str.isprintable, name))
    letters = re.sub(r"[\W_]", "", name)
    return next((site for site in SITES if site.replace("-", "") == letters), name or UNKNOWN_SITE)


def local_time(global_time_ms: float) -> datetime | None:
    if not _YEAR_2000_MS < global_time_ms < _YEAR_2100_MS:
        return None
    return datetime.fromtimestamp(global_time_ms / 1000, _PACIFIC_SUMMER_TIME)


def site_recorded_at(global_time_ms: float) -> str:
    moment = local_time(global_time_ms)
    return next((name for name, site in SITES.items() if moment and site.day == moment.date()), UNKNOWN_SITE)
