"""Reads arrays, images and labels from files."""
