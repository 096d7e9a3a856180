"""Networks and their training. The only part of `focus_isaac` that needs torch."""
