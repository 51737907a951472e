"""Equations of any number of fields on a staggered grid: `Elastic`, and users' own."""
