"""Worked requests for each route, by name: the menus of Swagger UI and the explorer."""

from schemas.examples.assets import ASSETS
from schemas.examples.equations import SOLVE, SYSTEM
from schemas.examples.events import EVENTS
from schemas.examples.menu import Menu
from schemas.examples.rates import RATES

__all__ = ["PRICE", "SOLVE", "SYSTEM", "Menu"]

PRICE: Menu = ASSETS | RATES | EVENTS
