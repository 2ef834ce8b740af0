"""When a run has sent enough packets."""

from pydantic import Field

from tokenlink.config.topic import Topic


class StoppingSettings(Topic):
    half_width: float | None = Field(
        None,
        gt=0,
        description="double the packets, from 8 up to --packets, until the leaderboard's intervals are this narrow",
    )
