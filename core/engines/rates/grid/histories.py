"""The ways in which a book's swaptions may have been exercised, from each of their expiries to the next."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.book import CurrencyBook


class History(NamedTuple):
    """What past exercise has left: the options that were `entered`, and the Bermudans that are still `waiting`.

    A Bermudan's option is forgotten once its flows are paid, so exercises at different dates soon share a history.
    """

    entered: frozenset[int]
    waiting: frozenset[int]


class Fork(NamedTuple):
    """The history that `follows` in each range between the rising `bounds` of z.

    Where the adjusted value decides a Bermudan, those are for waiting, and its exercise leads to `if_taken` instead.
    """

    bounds: Array
    follows: list[History]
    if_taken: list[History]


class Histories:
    """By period: the histories that can be reached, each with its fork at the period's end.

    The periods end at the `dates`, of which the first is today and the last never comes. With `on_value` the one
    Bermudan is left undecided. The search stops at a period that has more than the `most` histories.
    """

    def __init__(self, book: CurrencyBook, on_value: bool, most: float = math.inf) -> None:
        self._book, self.on_value, exercise = book, on_value and bool(book.bermudans), book.flows.exercise
        self._groups = {exercise.expiry[group[0]]: group for group in book.expiries}
        dates = np.concatenate([[0.0, np.inf, *self._groups], *[each.dates for each in book.bermudans]])
        self.dates, self._ends = np.unique(dates), np.full(len(exercise.expiry), np.inf)
        if len(tabulated := book.flows.tabulated):
            self._ends[book.flows.option[tabulated]] = 0.0
            np.maximum.at(self._ends, book.flows.option[tabulated], book.flows.life[tabulated])
        self.forks: list[dict[History, Fork]] = []
        reached = {History(frozenset(), frozenset(range(len(book.bermudans)))): None}
        self.ways = 1
        for date in self.dates[:-1].tolist():
            self.forks.append({each: self._fork(each, date) for each in reached})
            reached = {each: None for fork in self.forks[-1].values() for each in (*fork.follows, *fork.if_taken)}
            self.ways = max(self.ways, len(reached))
            if self.ways > most:
                break
        self.forks.append(dict.fromkeys(reached, Fork(np.empty(0), [], [])))

    def _fork(self, history: History, date: float) -> Fork:
        book, exercise, group = self._book, self._book.flows.exercise, self._groups.get(date, np.empty(0, np.int64))
        places = {number: int(book.bermudans[number].dates.searchsorted(date)) for number in history.waiting}
        due = {number: place for number, place in places.items() if book.bermudans[number].dates[place] == date}
        rules = {} if self.on_value else {number: book.bermudans[number].ranges[k] for number, k in due.items()}
        bounds = np.unique(np.concatenate([exercise.boundary[group], *[each.bounds for each in rules.values()]]))
        follows, if_taken = [], []
        for low in [-np.inf, *bounds.tolist()]:
            swaptions = group[(low >= exercise.boundary[group]) == (exercise.direction[group] > 0)].tolist()
            taken = [number for number, rule in rules.items() if rule.is_taken_above(low)]
            follows.append(self._after(history, date, swaptions, due, taken))
            if self.on_value and due:
                if_taken.append(self._after(history, date, swaptions, due, due))
        return Fork(bounds, follows, if_taken)

    def _after(
        self, history: History, date: float, swaptions: list[int], due: dict[int, int], taken: Iterable[int]
    ) -> History:
        """Some Bermudans are `due`, at the expiry of that place among their own, and some of those are `taken`."""
        bermudans, entered = self._book.bermudans, [*history.entered, *swaptions]
        for number in taken:
            terms, place = bermudans[number].terms, due[number]
            if not bermudans[number].is_cash:
                entered += terms.options[(terms.firsts <= place) & (place <= terms.lasts)].tolist()
        ended = {*taken, *[number for number in due if bermudans[number].dates[-1] == date]}
        return History(frozenset([each for each in entered if self._ends[each] > date]), history.waiting - ended)
