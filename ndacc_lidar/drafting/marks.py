"""The words that start a comment in a drafted station file, and what they ask of its reader."""

GUESSED, CONFIRM, FILL_IN = "GUESSED:", "CONFIRM:", "FILL IN:"

LEGEND = (
    f"{GUESSED[:-1]} marks what was judged from the data, {CONFIRM[:-1]} what the data cannot "
    f"tell, and {FILL_IN[:-1]} what must be given before the file can be used."
)
