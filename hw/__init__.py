"""Amaranth generators, and what turns them into bundles, reports and bitstreams."""
