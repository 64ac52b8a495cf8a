"""The LC-SOSD decoder and its blocks."""
