"""From a frame of LLRs to its positions by reliability."""
