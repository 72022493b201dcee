"""Lines above a text table that speak about it: comments, ARFF and KEEL headers, sep=."""

import re
from dataclasses import dataclass, field

from service.readers.options import Separator
from service.readers.separators import CHARACTERS

_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_ATTRIBUTE = re.compile(r"""\s*@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{\[]+))""", re.IGNORECASE)
_DECLARATION = re.compile(r"\s*@(?:relation|attribute|inputs?|outputs?|data)\b", re.IGNORECASE)
_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


@dataclass
class Preamble:
    length: int = 0
    names: list[str] = field(default_factory=list)
    separator: Separator | None = None
    comments: list[str] = field(default_factory=list)

    def take(self, line: str) -> bool:
        """Note a line if it belongs to the preamble."""
        if attribute := _ATTRIBUTE.match(line):
            self.names.append(attribute[attribute.lastindex or 0])
        elif declared := _SEPARATOR.fullmatch(line):
            self.separator = next((k for k, v in CHARACTERS.items() if v == declared[1]), None)
        elif _COMMENT.match(line):
            self.comments.append(line)
        elif line.strip() and not _DECLARATION.match(line):
            return False
        self.length += 1
        return True
