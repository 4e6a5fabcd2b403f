"""Raw text: tokens and sentences with their offsets, and matching that ignores how a character is encoded."""
