"""Portfolios priced in the background.

A job is cut into slices. A worker leases a slice, prices it and saves each result under the item's position, where only
the first write counts. A lease that is not renewed runs out and the slice goes to another worker. So the store alone
says what is left to do, and any process may die at any moment.
"""
