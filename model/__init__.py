"""Codes, designs, file readers and the two reference models."""
