"""Runs solves off the event loop, so that a cheap one never waits behind slow ones.

Nobody can tell what a solve will cost, so each starts in the quick lane and moves on when it has outstayed that lane's
time. Every lane is first come, first served, and has a place per core.

A solve pauses while its next lane is full. If many are paused before the last lane, it frees its memory instead and
starts again when there is room.
"""

from app.scheduling.scheduler import Scheduler

__all__ = ["Scheduler"]
