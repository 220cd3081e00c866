"""Devices and independent solvers that several test files share."""
