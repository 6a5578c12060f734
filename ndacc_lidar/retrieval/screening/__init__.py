"""Finding the raw records that would spoil a night.

Each record is summarised as it streams past; the night is then judged from the summaries.
"""
