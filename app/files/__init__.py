"""Portfolios as users save them, and results as spreadsheets open them. The routes and the command line share this."""
