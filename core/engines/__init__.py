"""The numerical methods. Each says what it supports, and none knows finance."""
