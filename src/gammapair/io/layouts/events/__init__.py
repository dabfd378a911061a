"""Gathering rows into whole events."""
