"""The cache of the functions of each order: in the process always, and in Redis where there is one."""

from app.cache.store import TieredStore

__all__ = ["TieredStore"]
