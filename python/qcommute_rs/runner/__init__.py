"""Runs: one driver that computes order after order, on local threads or on a cluster."""
