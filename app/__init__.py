"""The service and the command line around `core`. Its routes, commands and settings are public; its modules are not."""
