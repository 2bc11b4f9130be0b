"""The page's own remedies, for messages that were worded for a command or a Python program."""

from __future__ import annotations

import re

_ADVICE = {
    r"Give (.+?) by keyword \(.* for a command\)\. A \.m or \.mat file .* or --script .*": (
        r"Use 'Give variables' to type \1, or to choose a .m or .mat file."
    ),
    r", or (use )?'imcblocks convert --partial' and fill the gap\.": ", or fill the gap in the drawing.",
    r"Give 'until'( to simulate, or --until to the command|: to simulate\(\), .* in the file)?\.": (
        "Type the length of the run at 'Until', above the curves."
    ),
    r"as 'analyze --steady' does\.": "by setting 'start' in the panel on the right, with nothing selected.",
    r"; 'imcblocks list' shows them\.": "; the palette shows them.",
    r"; 'imcblocks new' writes one to start from\.": "; 'Open' offers some to start from.",
    r"Or give (--lam.*?), to design": r"Or run 'imcblocks compare' on the file with \1, to design",
    r" or loosen tol\.": ".",
}


def for_page(message: str) -> str:
    for pattern, advice in _ADVICE.items():
        message = re.sub(pattern, advice, message)
    return message
