"""Carries out the [http] part of a profile."""
