"""Runs solves off the event loop, so that a cheap one never waits behind slow ones.

Nobody can tell what a solve will cost, so each starts in the quick lane and moves on when it has outstayed that lane's
time. Every lane is first come, first served, and has a place per core.

| Lane | A solve may stay | Then |
|---|---|---|
| quick | 10 ms | it pauses until the middle lane has room |
| middle | 300 ms | it pauses for the slow lane or, if many wait there, frees its memory and starts again later |
| slow | until its deadline | |
"""

from app.scheduling.scheduler import Scheduler

__all__ = ["Scheduler"]
